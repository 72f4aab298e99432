// Puts the page together, and says how things stand.

import { Connection } from "./connection.js";
import { badge, byId, hasSelection } from "./dom.js";
import { selectedText } from "./grid.js";
import { Keyboard } from "./keyboard.js";
import { reportMouse } from "./mouse.js";
import { Overview } from "./overview.js";
import { Stage } from "./stage.js";

/** @import { Pane } from "./pane.js" */

const NOTICE_MS = 4000;
/** For so long after a key, the view follows the cursor. */
const ECHO_MS = 1000;
const ZOOM_STEP = 1.2;
/** The server takes a message of 1 MiB, and its other fields are small. */
const MAX_INPUT_BYTES = 1000000;

/** @type {Connection | undefined} */
let connection;
/** Only a link that may write has one. @type {Keyboard | undefined} */
let keyboard;
/** The id of the session that was chosen, until it is being watched. @type {string | undefined} */
let chosen;
/** Why the screen is not live; empty while it is. */
let trouble = "";
let noticeTimer = 0;
let typedAt = -Infinity;
/** Updates that wait for a selection to end. They are not acknowledged, so they are few. @type {ToPage[]} */
let held = [];

const stage = new Stage((message) => connection?.send(message), showHeader);
const overview = new Overview(choose);

/** @param {string} text */
function setTrouble(text) {
  trouble = text;
  clearTimeout(noticeTimer);
  byId("status").textContent = text || (held.length > 0 ? "Paused while text is selected." : "");
  document.body.classList.toggle("stale", text !== "");
}

/** @param {string} notice */
function say(notice) {
  clearTimeout(noticeTimer);
  byId("status").textContent = notice;
  noticeTimer = setTimeout(() => setTrouble(trouble), NOTICE_MS);
}

function showHeader() {
  const state = stage.focused?.state;
  const name = state?.name ?? "scrmux";
  byId("name").textContent = name;
  byId("title").textContent = state?.activity.message ?? state?.title ?? "";
  const made = badge(state?.activity ?? { state: "idle" }, Boolean(state?.exit));
  byId("badge").replaceWith(Object.assign(made, { id: "badge" }));
  const urgent = overview.urgent;
  document.title = urgent ? `● ${urgent.name}: ${urgent.activity.state} – scrmux` : state ? `${name} – scrmux` : name;
  overview.mark(stage.focused?.id);
  // A reload must come back to the same session, or the next keys would go to another.
  if (stage.focused && history.state !== stage.focused.id) {
    history.replaceState(stage.focused.id, "");
  }
}

/** @param {string} id */
function choose(id) {
  chosen = id;
  connection?.send({ watch: id });
  if (matchMedia("(max-width: 700px)").matches) {
    overview.setOpen(false);
  } else {
    keyboard?.focus();
  }
}

/**
 * @param {Pane | undefined} pane
 * @param {Input} input
 */
function sendInput(pane, input) {
  // Until a new watch has sent its panes, the old ones' numbers could mean others.
  if (!pane || chosen || stage.pane(pane.number) !== pane) {
    return;
  }
  if (new Blob([JSON.stringify(input)]).size > MAX_INPUT_BYTES) {
    say("That is too much to paste: the limit is 1 MB.");
    return;
  }
  connection?.send({ input: { ...input, pane: pane.number } });
}

/** @param {Input} input */
function type(input) {
  const pane = stage.focused;
  sendInput(pane, input);
  if (pane && !pane.history.isLive) {
    pane.history.goLive();
  }
  typedAt = performance.now();
  revealCursor();
}

function revealCursor() {
  if (stage.focused?.history.isLive) {
    stage.focused.cursor.scrollIntoView({ block: "nearest", inline: "nearest" });
  }
}

function allowWriting() {
  keyboard = new Keyboard(type, say);
  reportMouse(stage, sendInput);
  // A phone's keyboard takes the lower half, where the prompt is.
  new ResizeObserver(revealCursor).observe(byId("view"));
  byId("fit").hidden = false;
  byId("fit").addEventListener("click", () => sendInput(stage.focused, stage.wantedSize()));
  document.addEventListener("visibilitychange", () => sendInput(stage.focused, { focus: !document.hidden }));
  if (!matchMedia("(pointer: coarse)").matches) {
    keyboard.focus();
  }
}

/** @param {NonNullable<ToPage["ended"]>} ended */
function describeEnd({ name, reason, status }) {
  const how = reason === "killed" ? "was killed" : status ? `has ended with status ${status}` : "has ended";
  return reason === "shutdown" ? "scrmux has been shut down." : `The session ${name ? `${name} ` : ""}${how}.`;
}

/** @param {boolean} wasPaused */
function showUpdates(wasPaused) {
  while (held.length > 0 && !stage.wouldLoseSelection(held[0])) {
    stage.apply(held[0]);
    held.shift();
    // A tab that is hidden draws no frames, and so is sent none.
    requestAnimationFrame(() => {
      connection?.send("ack");
      if (performance.now() - typedAt < ECHO_MS) {
        revealCursor();
      }
      if (stage.focused) {
        keyboard?.moveTo(stage.focused.cursor);
      }
    });
  }
  if (wasPaused || held.length > 0) {
    setTrouble(trouble);
  }
}

/** @param {ToPage} message */
function take(message) {
  if (message.hello) {
    byId("access").hidden = message.hello.write;
    if (message.hello.write && !keyboard) {
      allowWriting();
    }
  } else if (message.sessions) {
    overview.setSessions(message.sessions);
    if (!stage.focused && message.sessions.length === 0) {
      setTrouble("There are no sessions yet.");
    } else if (trouble) {
      overview.setOpen(overview.count > 0);
    }
    showHeader();
  } else if (message.watching) {
    chosen = chosen === message.watching ? undefined : chosen;
    held = [];
    stage.beginWatch();
    setTrouble("");
  } else if (message.layout || message.panes) {
    held.push(message);
    showUpdates(held.length > 1);
  } else if (message.history) {
    stage.pane(message.history.pane)?.history.take(message.history);
  } else if (message.ended) {
    stage.endWatch();
    setTrouble(describeEnd(message.ended));
  } else if (message.notice) {
    say(message.notice);
  }
}

/**
 * @param {string} reason
 * @param {boolean} isFinal
 */
function lost(reason, isFinal) {
  if (!isFinal) {
    setTrouble(`${reason || "The connection is lost."} Reconnecting…`);
    return;
  }
  stage.endWatch();
  setTrouble(trouble.startsWith("The session") ? `${trouble} This link is closed.` : reason);
}

byId("larger").addEventListener("click", () => stage.zoomBy(ZOOM_STEP));
byId("smaller").addEventListener("click", () => stage.zoomBy(1 / ZOOM_STEP));
// A click on one of these must not take the keys from the session.
document.querySelector("header")?.addEventListener("mousedown", (event) => {
  if (event.target instanceof HTMLButtonElement) {
    event.preventDefault();
  }
});
byId("stage").addEventListener("mousedown", (event) => {
  const pane = stage.paneAt(event.target);
  if (pane) {
    stage.focus(pane);
  }
});
byId("stage").addEventListener("click", () => {
  if (!hasSelection()) {
    keyboard?.focus();
  }
});
document.addEventListener("keydown", (event) => {
  const pages = { PageUp: -1, PageDown: 1 }[event.key];
  if (pages && !event.ctrlKey && (event.shiftKey || !keyboard)) {
    event.preventDefault();
    stage.focused?.turnPages(pages);
  }
});
document.addEventListener("selectionchange", () => showUpdates(held.length > 0));
document.addEventListener("copy", (event) => {
  const text = selectedText();
  if (text !== undefined) {
    event.clipboardData?.setData("text/plain", text);
    event.preventDefault();
  }
});
// Safari lays its keyboard over the page, and does not shrink that.
visualViewport?.addEventListener("resize", () => {
  const visible = visualViewport ? visualViewport.height * visualViewport.scale : innerHeight;
  document.body.style.setProperty("--visible-height", `${visible}px`);
});
// A new link may differ from the last only in its token.
addEventListener("hashchange", () => location.reload());

// A link that is copied out of a sentence may bring its full stop.
const token = location.hash.match(/^#([\w-]+)/)?.[1];
if (token) {
  connection = new Connection(token, { session: () => chosen ?? history.state ?? undefined, take, lost });
} else {
  setTrouble("This link is not whole. It must end with # and a token.");
}
