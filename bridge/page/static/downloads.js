// The exports. They are fetched, so that a refusal is shown in words and not saved as a file.

import { control } from "./access.js";
import { download } from "./api.js";
import { byId, saveBlob } from "./dom.js";

async function save(kind) {
  const { name, blob } = await download(kind);
  saveBlob(name, blob);
}

for (const button of byId("downloads").children) {
  button.onclick = async () => {
    button.disabled = true;
    await control(save(button.value));
    button.disabled = false;
  };
}
