// The mouse, for programs that want it. With Shift, or where they do not, it is the browser's.

import { byId } from "./dom.js";
import { cell } from "./grid.js";

/** @import { Pane } from "./pane.js" */
/** @import { Stage } from "./stage.js" */

// xterm's codes.
const NO_BUTTON = 3;
const MOTION = 32;
const WHEEL_UP = 64;
/** As in a terminal, a step of the wheel is this many rows. */
const ROWS_A_STEP = 3;
const MAX_STEPS = 10;

/**
 * @param {Stage} stage
 * @param {(pane: Pane, input: Input) => void} send
 */
export function reportMouse(stage, send) {
  const layout = byId("layout");
  /** The pane and the button of a drag. @type {{pane: Pane, button: number} | undefined} */
  let held;
  let lastCell = "";
  let wheelRest = 0;

  /** @param {MouseEvent} event */
  const takerOf = (event) => {
    const pane = stage.paneAt(event.target);
    const isOnScreen = event.target instanceof Node && pane?.screen.contains(event.target) && pane.history.isLive;
    return isOnScreen && !event.shiftKey ? pane : undefined;
  };
  /** @type {(pane: Pane, event: MouseEvent, button: number, released?: boolean) => void} */
  const report = (pane, event, button, released = false) => {
    const place = pane.cellAt(event);
    const name = `${pane.number} ${place.x} ${place.y}`;
    if (!(button & MOTION) || name !== lastCell) {
      send(pane, { mouse: { ...place, button: button + (event.altKey ? 8 : 0) + (event.ctrlKey ? 16 : 0), released } });
    }
    lastCell = name;
  };

  layout.addEventListener("mousedown", (event) => {
    const pane = takerOf(event);
    if (pane?.has("mouse") && event.button < NO_BUTTON) {
      event.preventDefault();
      held = { pane, button: event.button };
      report(pane, event, event.button);
    }
  });
  addEventListener("mousemove", (event) => {
    const pane = takerOf(event);
    if (held) {
      report(held.pane, event, MOTION + held.button);
    } else if (pane?.has("mouse") && pane === stage.focused && event.buttons === 0) {
      report(pane, event, MOTION + NO_BUTTON);
    }
  });
  addEventListener("mouseup", (event) => {
    if (held) {
      report(held.pane, event, held.button, true);
      held = undefined;
    }
  });
  layout.addEventListener("contextmenu", (event) => {
    if (takerOf(event)?.has("mouse")) {
      event.preventDefault();
    }
  });
  /** @param {WheelEvent} event */
  const turn = (event) => {
    const pane = takerOf(event);
    // With Ctrl the wheel zooms the page.
    if (!pane || event.ctrlKey || !(pane.has("mouse") || pane.has("alternate_screen"))) {
      return;
    }
    event.preventDefault();
    wheelRest += event.deltaY / (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? cell.height : 1) / ROWS_A_STEP;
    const steps = Math.trunc(wheelRest);
    wheelRest -= steps;
    for (let step = 0; step < Math.min(Math.abs(steps), MAX_STEPS); step++) {
      if (pane.has("mouse")) {
        report(pane, event, WHEEL_UP + Number(steps > 0));
      } else {
        for (let row = 0; row < ROWS_A_STEP; row++) {
          send(pane, { key: steps > 0 ? "Down" : "Up" });
        }
      }
    }
  };
  layout.addEventListener("wheel", turn, { passive: false });
}
