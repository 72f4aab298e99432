// The lines above a pane's screen, which are loaded as a person scrolls to them.

import { element } from "./dom.js";
import { buildRow } from "./grid.js";

const PAGE = 200;
/** With this many lines between those loaded and the screen, a person who scrolls down is taken there at once. */
const MAX_GAP = 2000;

export class History {
  /** Room to scroll into while there are older lines. */
  #more = element("div", "more");
  #rows = element("div", "history");
  /** The numbers of the lines that are loaded. */
  #loaded = { from: 0, to: 0 };
  #oldest = 0;
  #end = 0;
  #epoch = 0;
  #isEnabled = true;
  #isWaiting = false;
  /** The screen is in view, and is kept there. */
  isLive = true;
  #scroller;
  #request;

  /**
   * @param {HTMLElement} scroller It ends with the screen.
   * @param {(line: number, count: number) => void} request
   */
  constructor(scroller, request) {
    this.#scroller = scroller;
    this.#request = request;
    this.#more.hidden = true;
    scroller.prepend(this.#more, this.#rows);
    scroller.addEventListener("scroll", () => {
      this.isLive = scroller.scrollTop + scroller.clientHeight >= scroller.scrollHeight - 2;
      this.#loadWhatIsNear();
    });
  }

  /**
   * @param {number} epoch
   * @param {boolean} isEnabled A full-screen program has no history above it.
   */
  setState(epoch, isEnabled) {
    if (epoch !== this.#epoch || isEnabled !== this.#isEnabled) {
      this.#epoch = epoch;
      this.#isEnabled = isEnabled;
      this.#oldest = 0;
      this.goLive();
    }
  }

  /** @param {number} end The number of the line after the last. */
  setEnd(end) {
    this.#end = end;
    if (this.isLive) {
      this.#unload();
    } else {
      this.#loadWhatIsNear();
    }
  }

  /** No more lines can be had. */
  close() {
    this.#oldest = Infinity;
    this.#showMore();
  }

  goLive() {
    this.isLive = true;
    this.#unload();
    this.keepLive();
  }

  /** To be called when the scroller has a new size. */
  keepLive() {
    if (this.isLive) {
      this.#scroller.scrollTop = this.#scroller.scrollHeight;
    }
  }

  #unload() {
    const hadRows = this.#rows.hasChildNodes();
    const hadMore = !this.#more.hidden;
    this.#rows.replaceChildren();
    this.#loaded = { from: this.#end, to: this.#end };
    this.#showMore();
    // Scrolling makes the browser lay the page out, which is not worth doing for each line.
    if (hadRows || hadMore === this.#more.hidden) {
      this.keepLive();
    }
  }

  #showMore() {
    this.#more.hidden = !this.#isEnabled || this.#loaded.from <= this.#oldest;
  }

  #loadWhatIsNear() {
    if (this.isLive || this.#isWaiting || !this.#isEnabled) {
      return;
    }
    const { scrollTop, clientHeight } = this.#scroller;
    const gap = this.#end - this.#loaded.to;
    const isNearGap = gap > 0 && scrollTop + 2 * clientHeight > this.#more.offsetHeight + this.#rows.offsetHeight;
    if (!this.#more.hidden && scrollTop < 2 * clientHeight) {
      this.#isWaiting = true;
      this.#request(this.#loaded.from, -PAGE);
    } else if (isNearGap && gap <= MAX_GAP) {
      this.#isWaiting = true;
      this.#request(this.#loaded.to, PAGE);
    } else if (isNearGap && scrollTop + clientHeight > this.#more.offsetHeight + this.#rows.offsetHeight) {
      this.goLive();
    }
  }

  /** @param {HistoryLines} lines */
  take({ epoch, oldest, from, to, rows }) {
    this.#isWaiting = false;
    if (epoch === this.#epoch && this.#isEnabled) {
      const scroller = this.#scroller;
      const fromBottom = scroller.scrollHeight - scroller.scrollTop;
      this.#oldest = oldest;
      if (to === this.#loaded.from) {
        this.#rows.prepend(...rows.map(buildRow));
        this.#loaded.from = from;
      }
      this.#showMore();
      scroller.scrollTop = scroller.scrollHeight - fromBottom;
      if (from === this.#loaded.to && from < to) {
        this.#rows.append(...rows.map(buildRow));
        this.#loaded.to = to;
      } else if (this.#loaded.to < oldest) {
        // The lines in between have left the history.
        this.goLive();
      }
    }
    this.keepLive();
    // While updates are paused the page stays behind, and asking again would get the same answer.
    if (epoch <= this.#epoch) {
      this.#loadWhatIsNear();
    }
  }
}
