import js from "@eslint/js";

export default [
  js.configs.recommended,
  { rules: { curly: "error", eqeqeq: "error", "prefer-const": "error" } },
  // The type checker knows the browser's names, and finds any that is undefined.
  { files: ["src/web/page/*.js"], rules: { "no-undef": "off" } },
];
