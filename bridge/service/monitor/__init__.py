"""What reports on the show: status, the log, and diagnoses. It changes nothing."""
