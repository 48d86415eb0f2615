import css from "@eslint/css";
import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import baseline from "eslint-plugin-baseline-js";
import compat from "eslint-plugin-compat";
import globals from "globals";
import ts from "typescript-eslint";

// The oldest browser that we support is Safari 15.4, of March 2022. Baseline goes by whole years,
// so the rules allow what all browsers had in 2021, and name each later feature that this Safari has.
const BASELINE = 2021;

const safariScripts = {
  files: ["web/assets/*.js", "web/client/{client,react}.js"],
  plugins: { baseline, compat },
  languageOptions: { parser: ts.parser, parserOptions: { projectService: true } },
  settings: { browsers: ["safari 15.4", "ios_saf 15.4"], lintAllEsApis: true },
  rules: {
    "compat/compat": "error",
    "baseline/use-baseline": ["error", {
      available: BASELINE,
      includeWebApis: { preset: "type-aware" },
      includeJsBuiltins: { preset: "type-aware" },
      ignoreFeatures: ["broadcast-channel", "dialog"],
    }],
    "no-restricted-syntax": ["error", { selector: "StaticBlock", message: "Safari has static blocks only from 16.4." }],
  },
};

const safariStyles = {
  files: ["web/assets/*.css"],
  plugins: { css },
  language: "css/css",
  rules: {
    "css/use-baseline": ["error", {
      available: BASELINE,
      allowProperties: ["outline", "text-wrap"], // Without the second, lines only break less evenly.
      allowPropertyValues: { "font-family": ["ui-monospace"], "overflow-wrap": ["anywhere"] },
      allowSelectors: ["focus-visible"],
      allowUnits: ["dvh"],
    }],
    // That rule sees neither.
    "no-restricted-syntax": [
      "error",
      { selector: "FeatureRange", message: "Safari has ranges in media queries only from 16.4." },
      { selector: "Raw[value=/(color-mix|light-dark|(ok)?(lab|lch))\\(/]", message: "Safari 15.4 may lack this colour function." },
    ],
  },
};

export default defineConfig(
  globalIgnores(["**/.next", "**/dist", "**/*.d.ts"]),
  { ignores: ["**/*.css"], extends: [js.configs.recommended] },
  { files: ["**/*.ts", "**/*.tsx"], extends: [ts.configs.strict] },
  { files: ["web/**/*.js", "e2e/browser/**"], languageOptions: { globals: globals.browser } },
  { files: ["**/*.jsx"], languageOptions: { parserOptions: { ecmaFeatures: { jsx: true } } }, rules: { "no-unused-vars": ["error", { varsIgnorePattern: "^[A-Z]" }] } },
  { files: ["e2e/**", "web/client/next/*.js"], languageOptions: { globals: globals.node } },
  safariScripts,
  safariStyles,
);
