// The pictures that the server has sent, and their parts over a row.

import { element } from "./dom.js";

/** Each is decoded, so a copy of it shows at once. @type {Map<string, HTMLImageElement>} */
const images = new Map();

/**
 * Rows that show it already keep it.
 * @param {string} id
 */
function forgetPicture(id) {
  URL.revokeObjectURL(images.get(id)?.src ?? "");
  images.delete(id);
}

/** A new watch sends again those that it needs. */
export function forgetPictures() {
  Array.from(images.keys()).forEach(forgetPicture);
}

/** @param {Picture} picture */
export async function takePicture({ id, media_type, base64, forget }) {
  [...forget, id].forEach(forgetPicture);
  const text = atob(base64);
  const bytes = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
  const image = Object.assign(new Image(), { alt: "", decoding: "sync", draggable: false });
  image.src = URL.createObjectURL(new Blob([bytes], { type: media_type }));
  images.set(id, image);
  // A hidden tab may put off decoding for good, but not loading.
  await new Promise((done) => (image.onload = image.onerror = done));
}

/**
 * @param {HTMLElement} placed
 * @param {Box} box
 */
function place(placed, [left, top, width, height]) {
  const across = (/** @type {number} */ cells) => `calc(${cells} * var(--cell-width))`;
  const down = (/** @type {number} */ cells) => `calc(${cells} * var(--row-height))`;
  Object.assign(placed.style, { left: across(left), top: down(top), width: across(width), height: down(height) });
  return placed;
}

/** @param {PicturePart[]} parts */
export function buildPictures(parts) {
  const windows = parts.flatMap(({ picture, window, whole }) => {
    const image = /** @type {HTMLElement | undefined} */ (images.get(picture)?.cloneNode());
    return image ? [place(element("span", "", place(image, whole)), window)] : [];
  });
  return element("span", "pictures", ...windows);
}
