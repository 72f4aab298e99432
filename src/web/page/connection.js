// The WebSocket, which comes back by itself.

import { forgetPictures, takePicture } from "./pictures.js";

/** The code with which the server says that trying again is of no use. */
const FINAL = 4000;
/** The server sends something every five seconds. */
const FIRST_PATIENCE_MS = 12000;
const LONGEST_PATIENCE_MS = 48000;
const FIRST_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 5000;

/**
 * @typedef {object} Listener
 * @property {() => string | undefined} session The id of the session to come back to.
 * @property {(message: ToPage) => void} take
 * @property {(reason: string, isFinal: boolean) => void} lost
 */

export class Connection {
  /** @type {WebSocket | undefined} */
  #socket;
  #pause = FIRST_PAUSE_MS;
  /** How long the link may be silent. */
  #patience = FIRST_PATIENCE_MS;
  /** For the next try or, while connected, for giving up on a silent link. */
  #timer = 0;
  #isOver = false;
  #token;
  #listener;

  /**
   * @param {string} token
   * @param {Listener} listener
   */
  constructor(token, listener) {
    this.#token = token;
    this.#listener = listener;
    // A phone that wakes up should not wait out a pause.
    const hurry = () => {
      if (!this.#socket && !this.#isOver) {
        this.#open();
      }
    };
    addEventListener("online", hurry);
    document.addEventListener("visibilitychange", hurry);
    this.#open();
  }

  #open() {
    const url = new URL("socket", location.href);
    url.protocol = url.protocol.replace("http", "ws");
    const session = this.#listener.session();
    url.search = session ? `session=${session}` : "";
    const socket = new WebSocket(url, ["scrmux", `token.${this.#token}`]);
    socket.onopen = () => {
      const chosenMeanwhile = this.#listener.session();
      if (chosenMeanwhile && chosenMeanwhile !== session) {
        this.send({ watch: chosenMeanwhile });
      }
    };
    // What follows a picture waits until that can be shown, or a video would flicker.
    let taken = Promise.resolve();
    socket.onmessage = (event) => {
      this.#awaitMessage();
      /** @type {ToPage} */
      const message = JSON.parse(event.data);
      // A greeting alone does not show that the daemon is back.
      if (!message.hello) {
        this.#pause = FIRST_PAUSE_MS;
      }
      taken = taken.then(() => this.#take(socket, message)).catch(reportError);
    };
    socket.onclose = (event) => taken.then(() => socket === this.#socket && this.#drop(event.reason, event.code === FINAL));
    this.#socket = socket;
    this.#awaitMessage();
  }

  /**
   * @param {WebSocket} socket
   * @param {ToPage} message
   */
  async #take(socket, message) {
    if (socket !== this.#socket) {
      return;
    }
    if (message.watching) {
      forgetPictures();
    }
    if (message.picture) {
      await takePicture(message.picture);
    } else {
      this.#listener.take(message);
    }
  }

  #awaitMessage() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      // On a very slow link, one large screen looks like silence. It must get through at some try.
      if (this.#socket?.readyState === WebSocket.OPEN) {
        this.#patience = Math.min(2 * this.#patience, LONGEST_PATIENCE_MS);
      }
      this.#drop("", false);
    }, this.#patience);
  }

  /**
   * @param {string} reason
   * @param {boolean} isFinal
   */
  #drop(reason, isFinal) {
    if (this.#socket) {
      this.#socket.onmessage = null;
      this.#socket.onclose = null;
      this.#socket.close();
    }
    this.#socket = undefined;
    this.#isOver = isFinal;
    clearTimeout(this.#timer);
    if (!isFinal) {
      this.#timer = setTimeout(() => this.#open(), this.#pause);
      this.#pause = Math.min(2 * this.#pause, LONGEST_PAUSE_MS);
    }
    this.#listener.lost(reason, isFinal);
  }

  /**
   * Nothing is kept while the link is down, since keys that arrive minutes late could do anything.
   * @param {FromPage} message
   */
  send(message) {
    if (this.#socket?.readyState === WebSocket.OPEN) {
      this.#socket.send(JSON.stringify(message));
    }
  }
}
