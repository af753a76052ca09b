// The exports. They are fetched, so that a refusal is shown in words and not saved as a file.

import { control } from "./access.js";
import { download } from "./api.js";
import { byId, saveAs } from "./dom.js";

async function save(kind) {
  const { name, blob } = await download(kind);
  const href = URL.createObjectURL(blob);
  saveAs(name, href);
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

for (const button of byId("downloads").children) {
  button.onclick = async () => {
    button.disabled = true;
    await control(save(button.value));
    button.disabled = false;
  };
}
