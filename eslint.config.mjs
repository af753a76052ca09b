import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: [".*/", "build/"] },
  js.configs.recommended,
  { files: ["bridge/page/static/*.js"], languageOptions: { globals: globals.browser } },
];
