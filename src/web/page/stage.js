// The panes of one watch, placed as in their layout and scaled to the window.

import { byId, element } from "./dom.js";
import { cell } from "./grid.js";
import { Pane } from "./pane.js";

/** A narrow window shows one pane at a time, and fits only its width. */
const narrow = matchMedia("(max-width: 700px)");
/** A phone gets a session of this much smaller text, so that a useful number of columns fit. */
const NARROW_TEXT = 0.8;
/** For a pixel of padding to spare, and the outlines of panes. */
const SLACK = 2;

export class Stage {
  #viewport = byId("stage");
  #extent = byId("extent");
  #layout = byId("layout");
  #chips = byId("chips");
  /** @type {Map<number, Pane>} */
  #panes = new Map();
  /** @type {Size | null} */
  #size = null;
  /** What the person has zoomed by, from the scale that fits. */
  #zoom = 1;
  /** @type {Pane | undefined} */
  focused;
  #send;
  #onChange;

  /**
   * @param {(message: FromPage) => void} send
   * @param {() => void} onChange Is called when the focused pane is another, or has a new state.
   */
  constructor(send, onChange) {
    this.#send = send;
    this.#onChange = onChange;
    new ResizeObserver(() => this.#arrange()).observe(byId("view"));
  }

  /** @param {number} number */
  pane(number) {
    return this.#panes.get(number);
  }

  /** @param {EventTarget | null} target */
  paneAt(target) {
    return [...this.#panes.values()].find((pane) => target instanceof Node && pane.element.contains(target));
  }

  /** A new watch numbers its panes afresh. The old ones stay in view until it sends its own. */
  beginWatch() {
    this.endWatch();
    this.#panes = new Map();
  }

  endWatch() {
    this.#panes.forEach((pane) => pane.history.close());
  }

  /** @param {ToPage} update */
  wouldLoseSelection({ panes = [] }) {
    return panes.some((update) => this.#panes.get(update.pane ?? 0)?.wouldLoseSelection(update));
  }

  /** @param {ToPage} update */
  apply({ layout, panes = [] }) {
    if (layout) {
      this.#setLayout(layout);
    }
    for (const update of panes) {
      this.#panes.get(update.pane ?? 0)?.apply(update);
    }
    if (layout || panes.some((update) => update.state)) {
      this.#arrange();
      this.#onChange();
    }
  }

  /** @param {WatchedLayout} layout */
  #setLayout({ size, panes }) {
    const old = this.#panes;
    this.#size = size;
    this.#panes = new Map();
    for (const { pane: number, id, region } of panes) {
      const pane = old.get(number) ?? new Pane(number, id, this.#send);
      pane.region = region;
      this.#panes.set(number, pane);
    }
    // Those that stay are not moved, which would lose how far they are scrolled.
    const elements = [...this.#panes.values()].map((pane) => pane.element);
    for (const stale of [...this.#layout.children].filter((child) => !elements.some((kept) => kept === child))) {
      stale.remove();
    }
    this.#layout.append(...elements.filter((fresh) => !fresh.isConnected));
    const stays = this.focused && this.#panes.get(this.focused.number) === this.focused;
    this.focused = stays ? this.focused : (this.#panes.get(0) ?? [...this.#panes.values()][0]);
  }

  /** @param {Pane} pane */
  focus(pane) {
    if (pane !== this.focused) {
      this.focused = pane;
      this.#arrange();
      this.#onChange();
    }
  }

  /** @param {number} factor */
  zoomBy(factor) {
    this.#zoom = Math.max(0.4, Math.min(6, this.#zoom * factor));
    this.#arrange();
  }

  /** The size at which what is shown would fill the window, with text that can be read. */
  wantedSize() {
    const { width, height } = this.#room();
    const scale = narrow.matches ? NARROW_TEXT : 1;
    const count = (/** @type {number} */ cells, /** @type {number} */ most) => Math.max(4, Math.min(most, Math.floor(cells / scale)));
    this.#zoom = 1;
    return { size: { cols: count(width / cell.width, 2000), rows: count(height / cell.height, 1000) }, zoom: narrow.matches };
  }

  #room() {
    const { paddingLeft, paddingTop } = getComputedStyle(this.#viewport);
    const { offsetWidth, offsetHeight } = this.#viewport;
    return { width: offsetWidth - 2 * parseFloat(paddingLeft) - SLACK, height: offsetHeight - 2 * parseFloat(paddingTop) - SLACK };
  }

  #arrange() {
    const focused = this.focused;
    if (!focused || this.#panes.size === 0) {
      return;
    }
    const whole = narrow.matches ? null : this.#size;
    this.#layout.classList.toggle("split", whole !== null);
    for (const pane of this.#panes.values()) {
      pane.element.hidden = !whole && pane !== focused;
      pane.element.classList.toggle("focused", pane === focused);
      pane.place(whole && pane.region ? { ...pane.region, y: pane.region.y - 1 } : { ...pane.size, x: 0, y: 0 });
    }
    this.#chips.hidden = whole !== null || this.#panes.size === 1;
    this.#chips.replaceChildren(...[...this.#panes.values()].map((pane) => this.#chip(pane)));

    const { cols, rows } = whole ?? focused.size;
    const [width, height] = [cols * cell.width, rows * cell.height];
    const room = this.#room();
    const fitsHeight = narrow.matches || matchMedia("(pointer: coarse)").matches ? 1 : room.height / height;
    const scale = this.#zoom * Math.min(1, room.width / width, fitsHeight);
    Object.assign(this.#layout.style, { width: `${width}px`, height: `${height}px`, transform: `translate(1px, 1px) scale(${scale})` });
    Object.assign(this.#extent.style, { width: `${width * scale + SLACK}px`, height: `${height * scale + SLACK}px` });
  }

  /** @param {Pane} pane */
  #chip(pane) {
    const chip = element("button", "", ...pane.label());
    chip.ariaPressed = String(pane === this.focused);
    chip.addEventListener("click", () => this.focus(pane));
    return chip;
  }
}
