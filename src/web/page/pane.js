// One session's screen.

import { badge, element, hasSelection } from "./dom.js";
import { buildRow, cell } from "./grid.js";
import { History } from "./history.js";

export class Pane {
  #heading = element("div", "heading");
  #rows = element("div", "rows");
  #live = element("button", "live", "↓ Live");
  cursor = element("div", "cursor");
  screen = element("div", "screen", this.#rows, this.cursor);
  #scroller = element("div", "scroller", this.screen);
  element = element("section", "pane", this.#heading, this.#scroller, this.#live);
  /** @type {PaneState | undefined} */
  state;
  /** @type {Region | null} */
  region = null;

  /**
   * @param {number} number
   * @param {string} id Its session's.
   * @param {(message: FromPage) => void} send
   */
  constructor(number, id, send) {
    this.number = number;
    this.id = id;
    this.history = new History(this.#scroller, (line, count) => send({ history: { pane: number, line, count } }));
    this.#scroller.tabIndex = 0;
    this.#live.hidden = true;
    this.#live.addEventListener("click", () => this.history.goLive());
    this.#scroller.addEventListener("scroll", () => (this.#live.hidden = this.history.isLive));
  }

  get size() {
    return this.state?.size ?? { cols: 1, rows: 1 };
  }

  /** @param {string} mode */
  has(mode) {
    return this.state?.modes.includes(mode) ?? false;
  }

  /** @param {PaneUpdate} update */
  apply({ state, scrolls = [], rows = [], cursor, lines }) {
    if (state) {
      this.#setState(state);
    }
    for (const [top, bottom, up] of scrolls) {
      this.#scroll(top, bottom, up);
    }
    for (const line of rows) {
      this.#rows.children[line.y ?? 0].replaceWith(buildRow(line));
    }
    if (cursor) {
      this.cursor.style.translate = `${cursor[1] * cell.width}px ${cursor[0] * cell.height}px`;
    }
    if (lines !== undefined) {
      this.history.setEnd(lines);
    }
  }

  /**
   * Whether an update would take away a row that the person has selected.
   * @param {PaneUpdate} update
   */
  wouldLoseSelection({ scrolls = [], rows = [] }) {
    if (!hasSelection()) {
      return false;
    }
    const selected = Array.from(this.#rows.children, (row) => getSelection()?.containsNode(row, true));
    for (const [top, bottom, up] of scrolls) {
      const count = Math.abs(up);
      if (selected.splice(up > 0 ? top : bottom - count, count).includes(true)) {
        return true;
      }
      selected.splice(up > 0 ? bottom - count : top, 0, ...Array(count).fill(false));
    }
    return rows.some((line) => selected[line.y ?? 0]);
  }

  /** @param {PaneState} state */
  #setState(state) {
    const old = this.state;
    this.state = state;
    if (old?.size.cols !== state.size.cols || old.size.rows !== state.size.rows) {
      this.#rows.replaceChildren(...Array.from({ length: state.size.rows }, () => buildRow({})));
    }
    for (const name of Object.keys(old?.colors ?? {})) {
      this.element.style.removeProperty(`--${name}`);
    }
    for (const [name, color] of Object.entries(state.colors)) {
      this.element.style.setProperty(`--${name}`, color);
    }
    this.element.ariaLabel = state.name;
    this.element.classList.toggle("reversed", this.has("reverse_video"));
    this.#heading.replaceChildren(...this.label());
    this.cursor.className = `cursor ${state.cursor_shape > 4 ? "bar" : state.cursor_shape > 2 ? "underline" : "block"}`;
    this.cursor.style.visibility = this.has("cursor_visible") && !state.exit ? "" : "hidden";
    this.history.setState(state.epoch, !this.has("alternate_screen"));
  }

  /** @param {number} count Of screens; up if it is negative. */
  turnPages(count) {
    this.#scroller.scrollBy(0, count * (this.#scroller.clientHeight - cell.height));
  }

  /** Its name and its activity. */
  label() {
    return this.state ? [element("bdi", "", this.state.name), badge(this.state.activity, this.state.exit !== null)] : [];
  }

  /**
   * The rows that stay are not touched, so a selection moves with its text.
   * @param {number} top
   * @param {number} bottom
   * @param {number} up
   */
  #scroll(top, bottom, up) {
    const rows = this.#rows.children;
    const [leaving, entering] = up > 0 ? [top, bottom - 1] : [bottom - 1, top];
    for (let step = 0; step < Math.abs(up); step++) {
      rows[leaving].remove();
      this.#rows.insertBefore(buildRow({}), rows[entering] ?? null);
    }
  }

  /** @param {Region} region In cells. Its heading, if that is shown, is the first row. */
  place({ x, y, cols, rows }) {
    Object.assign(this.element.style, { left: `${x * cell.width}px`, top: `${y * cell.height}px`, width: `${cols * cell.width}px` });
    this.#scroller.style.height = `${rows * cell.height}px`;
    this.history.keepLive();
  }

  /**
   * The cell that is nearest to the pointer.
   * @param {MouseEvent} event
   */
  cellAt({ clientX, clientY }) {
    const box = this.screen.getBoundingClientRect();
    const scale = box.width / this.screen.offsetWidth;
    const within = (/** @type {number} */ place, /** @type {number} */ count) => Math.max(0, Math.min(count - 1, Math.floor(place / scale)));
    return { x: within((clientX - box.left) / cell.width, this.size.cols), y: within((clientY - box.top) / cell.height, this.size.rows) };
  }
}
