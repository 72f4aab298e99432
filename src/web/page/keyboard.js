// Typing. Keys go by name, and the daemon encodes them as the program wants. Text comes through a text area,
// which is what input methods and the keyboards of phones type into.

import { byId, hasSelection } from "./dom.js";

/** The browser's names for keys that ours differ from, and then those that are the same. @type {Record<string, string>} */
const RENAMED = { ArrowUp: "Up", ArrowDown: "Down", ArrowLeft: "Left", ArrowRight: "Right" };
const SAME_NAME = /^(Enter|Tab|Escape|Backspace|Insert|Delete|Home|End|PageUp|PageDown|F[1-9]|F1[0-2])$/;
const IS_APPLE = /Mac|iPhone|iPad/.test(navigator.platform);
/** What a key reports while an input method has it. */
const COMPOSING = 229;

/**
 * The name of a key that is not plain text, unless it is the browser's own.
 * @param {KeyboardEvent} event
 */
function nameOf(event) {
  const { key, code, ctrlKey, altKey, shiftKey, metaKey } = event;
  // On a layout without Latin letters, Ctrl-C is known by its place.
  const character = key > "~" ? (code.match(/^Key(.)$/)?.[1].toLowerCase() ?? key) : key;
  const letter = character.toLowerCase();
  const copiesOrPastes = ctrlKey && !IS_APPLE && (shiftKey ? letter === "c" || letter === "v" : letter === "c" && hasSelection());
  if (metaKey || copiesOrPastes || (shiftKey && !ctrlKey && ["Insert", "PageUp", "PageDown"].includes(key))) {
    return undefined;
  }
  const modifiers = `${ctrlKey ? "C-" : ""}${altKey ? "M-" : ""}`;
  const named = RENAMED[key] ?? key.match(SAME_NAME)?.[0];
  if (named) {
    return `${modifiers}${shiftKey ? "S-" : ""}${named}`;
  }
  // AltGr, and Option on a Mac, make characters.
  const makesText = event.getModifierState("AltGraph") || (IS_APPLE && altKey && !ctrlKey);
  if (!modifiers || makesText || Array.from(key).length !== 1) {
    return undefined;
  }
  return modifiers + (key === " " ? "Space" : character);
}

export class Keyboard {
  #field = /** @type {HTMLTextAreaElement} */ (byId("keyboard"));
  #ctrl = byId("ctrl");
  #send;

  /**
   * @param {(input: Input) => void} send
   * @param {(notice: string) => void} say
   */
  constructor(send, say) {
    this.#send = send;
    const field = this.#field;
    field.hidden = false;
    document.addEventListener("keydown", (event) => this.#press(event));
    document.addEventListener("paste", (event) => {
      event.preventDefault();
      send({ paste: event.clipboardData?.getData("text/plain") ?? "" });
    });
    // The next Ctrl-C is for the program.
    document.addEventListener("copy", () => setTimeout(() => getSelection()?.removeAllRanges()));
    field.addEventListener("compositionstart", () => field.classList.add("composing"));
    field.addEventListener("compositionend", () => this.#takeText());
    field.addEventListener("input", (event) => {
      if (!(event instanceof InputEvent && event.isComposing)) {
        this.#takeText();
      } else if (this.#ctrl.ariaPressed === "true") {
        this.#finishComposing();
      }
    });
    // Some phones tell of these two only as edits.
    field.addEventListener("beforeinput", (event) => {
      const key = { deleteContentBackward: "Backspace", insertLineBreak: "Enter" }[event.inputType];
      if (key && field.value === "") {
        event.preventDefault();
        this.#sendKey(key);
      }
    });
    this.#wireKeyRow(say);
  }

  /** @param {(notice: string) => void} say */
  #wireKeyRow(say) {
    const row = byId("keys");
    row.hidden = false;
    // The phone's own keyboard stays open.
    row.addEventListener("mousedown", (event) => event.preventDefault());
    row.addEventListener("click", () => this.#finishComposing(), { capture: true });
    for (const button of row.querySelectorAll("button")) {
      const key = button.dataset.key;
      if (key) {
        button.addEventListener("click", () => this.#sendKey(key));
      }
    }
    this.#ctrl.addEventListener("click", () => {
      this.#ctrl.ariaPressed = String(this.#ctrl.ariaPressed !== "true");
      this.focus();
    });
    byId("paste").addEventListener("click", () =>
      navigator.clipboard.readText().then((paste) => this.#send({ paste }), () => say("The browser did not allow the paste.")),
    );
  }

  focus() {
    this.#field.focus({ preventScroll: true });
  }

  /** @param {Element} cursor */
  moveTo(cursor) {
    const { left, top } = cursor.getBoundingClientRect();
    this.#field.style.translate = `${Math.max(0, Math.min(left, innerWidth - 100))}px ${Math.max(0, Math.min(top, innerHeight - 20))}px`;
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    if (event.isComposing || event.keyCode === COMPOSING || event.target instanceof HTMLButtonElement) {
      return;
    }
    // Tab belongs to the program, so there must be another way to the page's buttons.
    if (event.key === "Escape" && event.shiftKey) {
      event.preventDefault();
      byId("larger").focus();
      return;
    }
    const name = nameOf(event);
    if (name) {
      event.preventDefault();
      this.#sendKey(name);
    }
    // After a selection the text area has lost the focus, and gets it back in time for this key's text.
    if (name || (!event.ctrlKey && !event.metaKey && !["Shift", "Alt"].includes(event.key))) {
      this.focus();
    }
  }

  /** Whether the Ctrl of the key row is down. It holds for one key. */
  #takeCtrl() {
    const isDown = this.#ctrl.ariaPressed === "true";
    this.#ctrl.ariaPressed = "false";
    return isDown;
  }

  /** @param {string} name */
  #sendKey(name) {
    this.#send({ key: this.#takeCtrl() ? `C-${name}` : name });
  }

  /** Many phones compose every word, which must be sent before any key that follows it. */
  #finishComposing() {
    if (this.#field.value) {
      this.#field.blur();
      this.#takeText();
      this.focus();
    }
  }

  #takeText() {
    const text = this.#field.value.replaceAll("\n", "\r");
    this.#field.value = "";
    this.#field.classList.remove("composing");
    if (text) {
      this.#send(this.#takeCtrl() && text.length === 1 ? { key: `C-${text === " " ? "Space" : text}` } : { text });
    }
  }
}
