"""For setting a rig up: the doctor, the self-test, the finder and the exports."""
