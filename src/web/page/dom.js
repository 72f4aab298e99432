// Making and finding elements. Text only ever goes in as text, and the page's policy forbids any other way.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) {
    made.className = className;
  }
  made.append(...children);
  return made;
}

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) {
    throw new Error(`the page has no ${id}`);
  }
  return found;
}

/**
 * A word on what a session is at, which is empty if it is idle.
 * @param {Activity} activity
 * @param {boolean} hasExited
 */
export function badge({ state, progress }, hasExited) {
  const words = state === "idle" ? (hasExited ? "exited" : "") : state;
  return element("span", `badge ${state}`, progress === undefined ? words : `${words} ${progress}%`);
}

export function hasSelection() {
  return getSelection()?.isCollapsed === false;
}
