// The list of sessions, the most urgent first.

import { badge, byId, element } from "./dom.js";

const URGENT = ["blocked", "error", "done", "alert"];

export class Overview {
  #nav = byId("overview");
  #list = byId("sessions");
  #toggle = byId("toggle");
  /** @type {SessionEntry[] | undefined} */
  #sessions;
  /** Each keeps its element, so that a click or the keyboard's focus is not lost to an update. @type {Map<string, HTMLElement>} */
  #items = new Map();
  #choose;

  /** @param {(id: string) => void} choose */
  constructor(choose) {
    this.#choose = choose;
    this.#toggle.addEventListener("click", () => this.setOpen(this.#nav.hidden));
  }

  get count() {
    return this.#sessions?.length ?? 0;
  }

  /** The session that most needs a person, if any does. */
  get urgent() {
    return this.#sessions?.find((session) => URGENT.includes(session.activity.state));
  }

  /** @param {boolean} isOpen */
  setOpen(isOpen) {
    this.#nav.hidden = !isOpen;
    this.#toggle.hidden = !isOpen && this.count < 2;
    this.#toggle.ariaExpanded = String(isOpen);
  }

  /** @param {SessionEntry[]} sessions */
  setSessions(sessions) {
    const isFirst = !this.#sessions;
    this.#sessions = sessions;
    const items = new Map(sessions.map((session) => [session.id, this.#item(session)]));
    const wanted = [...items.values()];
    if (wanted.length !== this.#list.children.length || wanted.some((item, index) => this.#list.children[index] !== item)) {
      this.#list.replaceChildren(...wanted);
    }
    this.#items = items;
    this.setOpen(isFirst ? sessions.length > 1 : !this.#nav.hidden);
  }

  /** @param {SessionEntry} session */
  #item({ id, name, title, activity, exited }) {
    let item = this.#items.get(id);
    if (!item) {
      item = element("li", "", element("button"));
      item.addEventListener("click", () => this.#choose(id));
    }
    const detail = element("span", "detail", activity.message ?? title);
    item.children[0].replaceChildren(element("span", "name", name), badge(activity, exited), detail);
    return item;
  }

  /** @param {string | undefined} current The id of the session that is shown. */
  mark(current) {
    for (const [id, item] of this.#items) {
      item.children[0].ariaCurrent = String(id === current);
    }
  }
}
