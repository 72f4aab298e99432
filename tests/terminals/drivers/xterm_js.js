// xterm.js on the pty whose master is standard input, worked by requests from a socket.
//
// Usage: node xterm_js.js COLUMNS ROWS
//
// The headless build is the terminal. It has no code for keys and pastes, so a second terminal of the
// browser build, which is never opened in a page, encodes those. What a browser adds is not tested:
// key events are made up here, and mouse events begin as cells and not as pixels.

import fs from "node:fs";
import net from "node:net";
import process from "node:process";
import readline from "node:readline";

import headless from "@xterm/headless";
import browser from "@xterm/xterm";

/**
 * The private parts of a terminal that stand between it and a page.
 * @typedef {object} Core
 * @property {{ decPrivateModes: object }} coreService
 * @property {{ triggerMouseEvent(event: object): boolean }} coreMouseService
 * @property {(event: object) => void} _keyDown
 */

/**
 * @typedef {{ action: "text" | "title" | "clipboard" }
 *   | { action: "resize", cols: number, rows: number }
 *   | { action: "press", key: string }
 *   | { action: "click", button: keyof typeof MOUSE_EVENTS, col: number, row: number }
 *   | { action: "paste", text: string }} Request
 */

/**
 * A browser's `key` and `keyCode` for each name that X gives a key, letters apart.
 * @type {Record<string, [string, number]>}
 */
const KEYS = {
  BackSpace: ["Backspace", 8],
  Tab: ["Tab", 9],
  Return: ["Enter", 13],
  Escape: ["Escape", 27],
  Page_Up: ["PageUp", 33],
  End: ["End", 35],
  Home: ["Home", 36],
  Left: ["ArrowLeft", 37],
  Up: ["ArrowUp", 38],
  Right: ["ArrowRight", 39],
  Insert: ["Insert", 45],
  Delete: ["Delete", 46],
  F1: ["F1", 112],
  F3: ["F3", 114],
  F5: ["F5", 116],
  period: [".", 190],
  backslash: ["\\", 220],
};

const BUTTON = { left: 0, wheel: 4 };
const ACTION = { up: 0, down: 1 };
const MOUSE_EVENTS = {
  Left: [
    { button: BUTTON.left, action: ACTION.down },
    { button: BUTTON.left, action: ACTION.up },
  ],
  WheelUp: [{ button: BUTTON.wheel, action: ACTION.up }],
  WheelDown: [{ button: BUTTON.wheel, action: ACTION.down }],
};

/**
 * @param {object} terminal
 * @returns {Core}
 */
function coreOf(terminal) {
  return Reflect.get(terminal, "_core");
}

function doNothing() {}

const [cols, rows] = process.argv.slice(2).map(Number);
const terminal = new headless.Terminal({ cols, rows, scrollback: 10_000, allowProposedApi: true });

const keyboard = new browser.Terminal();
// Opening it in a page would supply these.
Object.assign(coreOf(keyboard), {
  textarea: {},
  updateCursorStyle: doNothing,
  _compositionHelper: { keydown: () => true },
});

let title = "";
terminal.onTitleChange((newTitle) => {
  title = newTitle;
});

// OSC 52 is left to an addon, which VS Code loads too. It looks for a browser's `self` as it loads.
Object.assign(globalThis, { self: globalThis });
const { default: clipboardAddon } = await import("@xterm/addon-clipboard");
let clipboard = "";
/** @type {import("@xterm/addon-clipboard").IClipboardProvider} */
const clipboardProvider = {
  readText: () => clipboard,
  writeText(selection, text) {
    if (selection === "c") {
      clipboard = text;
    }
  },
};
terminal.loadAddon(new clipboardAddon.ClipboardAddon(undefined, clipboardProvider));

/** The scrollback and the screen, with wrapped rows joined. */
function allText() {
  const buffer = terminal.buffer.active;
  let text = "";
  for (let y = 0; y < buffer.length; y++) {
    const row = buffer.getLine(y);
    text += (row?.isWrapped ? "" : "\n") + row?.translateToString(true, 0, terminal.cols);
  }
  return text;
}

/** @param {string} name A key as X names it, such as `ctrl+Right`. */
function keyEvent(name) {
  const parts = name.split("+");
  const base = parts[parts.length - 1];
  const [key, keyCode] = base.length === 1 ? [base, base.toUpperCase().charCodeAt(0)] : KEYS[base];
  return {
    type: "keydown",
    key,
    keyCode,
    ctrlKey: parts.includes("ctrl"),
    altKey: parts.includes("alt"),
    shiftKey: parts.includes("shift"),
    preventDefault: doNothing,
    stopPropagation: doNothing,
  };
}

/** Keys and pastes depend on modes, of which only the headless terminal has been told. */
function copyModesToKeyboard() {
  Object.assign(coreOf(keyboard).coreService.decPrivateModes, coreOf(terminal).coreService.decPrivateModes);
}

/**
 * @param {Request} request
 * @returns {string}
 */
function carryOut(request) {
  switch (request.action) {
    case "text":
      return allText();
    case "title":
      return title;
    case "clipboard":
      return clipboard;
    case "resize":
      terminal.resize(request.cols, request.rows);
      return "";
    case "press":
      copyModesToKeyboard();
      coreOf(keyboard)._keyDown(keyEvent(request.key));
      return "";
    case "paste":
      copyModesToKeyboard();
      keyboard.paste(request.text);
      return "";
    case "click":
      for (const event of MOUSE_EVENTS[request.button]) {
        coreOf(terminal).coreMouseService.triggerMouseEvent({ ...event, col: request.col - 1, row: request.row - 1 });
      }
      return "";
  }
}

// Streams of files block only a worker thread, so a long paste does not hold up the output.
const toProgram = fs.createWriteStream("", { fd: 0 });
const fromProgram = fs.createReadStream("", { fd: 0 });
terminal.onData((data) => toProgram.write(data));
keyboard.onData((data) => toProgram.write(data));
fromProgram.on("data", (data) => terminal.write(data));

const socket = net.connect("driver.socket");
for await (const line of readline.createInterface({ input: socket })) {
  socket.write(`${JSON.stringify(carryOut(JSON.parse(line)))}\n`);
}
