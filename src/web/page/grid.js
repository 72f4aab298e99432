// Rows of real text on an exact grid.
//
// A character that the font draws wider or narrower than its cell gets a margin that makes up the difference.
// It stays inline, so that selection, find and screen readers still see whole words.

import { byId, element } from "./dom.js";
import { buildPictures } from "./pictures.js";

const SAFE_SCHEMES = ["http:", "https:", "mailto:"];
/** From here on scripts may join their letters or run from the right, but for lines and blocks. */
const NEEDS_ISOLATION = /[^ -\u058f\u2500-\u259f]/;
const PRINTABLE_ASCII = /^[ -~]*$/;
/** @type {Record<string, string>} */
const UNDERLINES = {
  underline: "solid",
  double_underline: "double",
  curly_underline: "wavy",
  dotted_underline: "dotted",
  dashed_underline: "dashed",
};

const gridFont = getComputedStyle(byId("layout"));
const ruler = /** @type {CanvasRenderingContext2D} */ (element("canvas").getContext("2d"));
/** @type {Map<string, number>} */
const advances = new Map();

/**
 * @param {string} text
 * @param {string} face Such as "bold ".
 */
function advance(text, face) {
  let width = advances.get(face + text);
  if (width === undefined) {
    ruler.font = `${face}${gridFont.fontSize} ${gridFont.fontFamily}`;
    ruler.textRendering = "geometricPrecision";
    width = ruler.measureText(text).width;
    // A program can make clusters without end.
    if (advances.size > 20000) {
      advances.clear();
    }
    advances.set(face + text, width);
  }
  return width;
}

function measureCell() {
  const probe = element("span", "", "x".repeat(100));
  byId("layout").append(probe);
  const { width, height } = probe.getBoundingClientRect();
  probe.remove();
  // Rows that are no taller than the font let lines and backgrounds meet.
  const size = { width: width / 100, height: Math.floor(height) - 1 };
  document.body.style.setProperty("--cell-width", `${size.width}px`);
  document.body.style.setProperty("--row-height", `${size.height}px`);
  return size;
}

/** A cell's size in pixels, before any scaling. */
export const cell = measureCell();

/** @param {number} index From 16 to 255. */
function paletteColor(index) {
  const level = (/** @type {number} */ step) => (step % 6 === 0 ? 0 : 55 + 40 * (step % 6));
  const cube = index - 16;
  const levels = index < 232 ? [cube / 36, cube / 6, cube].map(Math.floor).map(level) : Array(3).fill(8 + 10 * (index - 232));
  return `rgb(${levels.join(" ")})`;
}

/** @param {number | string | undefined} color */
function cssColor(color) {
  if (typeof color !== "number") {
    return color;
  }
  return color < 16 ? `var(--${color})` : `var(--${color}, ${paletteColor(color)})`;
}

/** @param {string | undefined} link */
function safeUrl(link) {
  try {
    const url = new URL(link ?? "");
    return SAFE_SCHEMES.includes(url.protocol) ? url.href : undefined;
  } catch {
    return undefined;
  }
}

/** @param {Span} span */
function styledElement(span) {
  const attrs = span.attrs ?? [];
  const made = element("span", attrs.includes("blink") ? "blink" : "");
  let fg = cssColor(span.fg);
  let bg = cssColor(span.bg);
  if (attrs.includes("reverse")) {
    [fg, bg] = [bg ?? "var(--paper)", fg ?? "var(--ink)"];
  }
  if (attrs.includes("dim")) {
    fg = `color-mix(in srgb, ${fg ?? "var(--ink)"} 60%, transparent)`;
  }
  const underline = attrs.map((attr) => UNDERLINES[attr]).find(Boolean);
  const lines = [underline && "underline", attrs.includes("strike") && "line-through", attrs.includes("overline") && "overline"];
  const properties = {
    "color": attrs.includes("invis") ? "transparent" : fg,
    "background-color": bg,
    "font-weight": attrs.includes("bold") && "bold",
    "font-style": attrs.includes("italic") && "italic",
    "text-decoration-line": lines.filter(Boolean).join(" "),
    "text-decoration-style": underline,
    "text-decoration-color": cssColor(span.underline_color),
  };
  for (const [name, value] of Object.entries(properties)) {
    if (value) {
      made.style.setProperty(name, value);
    }
  }
  return made;
}

/**
 * @param {HTMLElement} parent
 * @param {string[]} characters
 * @param {Span} span
 */
function appendCells(parent, characters, span) {
  const whole = characters.join("");
  if (!span.wide && PRINTABLE_ASCII.test(whole)) {
    parent.append(whole);
    return;
  }
  const face = ["italic", "bold"].map((attr) => (span.attrs?.includes(attr) ? `${attr} ` : "")).join("");
  const step = 1 + (span.marks ?? 0);
  let plain = "";
  for (let at = 0; at < characters.length; at += step) {
    const text = characters.slice(at, at + step).join("");
    const gap = (span.wide ? 2 : 1) * cell.width - advance(text, face);
    if (Math.abs(gap) < 0.01 && !NEEDS_ISOLATION.test(text)) {
      plain += text;
    } else {
      const fitted = element("span", "cell", text);
      fitted.style.marginRight = `${gap}px`;
      parent.append(...(plain ? [plain] : []), fitted);
      plain = "";
    }
  }
  parent.append(...(plain ? [plain] : []));
}

/** @param {Line} line */
export function buildRow(line) {
  const row = element("div", line.wrapped ? "row wrapped" : "row");
  if (line.pictures) {
    row.append(buildPictures(line.pictures));
  }
  const characters = Array.from(line.text ?? "");
  let at = 0;
  for (const span of line.spans ?? []) {
    const styled = styledElement(span);
    const end = at + span.cells * (1 + (span.marks ?? 0));
    appendCells(styled, characters.slice(at, end), span);
    at = end;
    const url = span.link && safeUrl(span.link);
    // The title shows where a link really leads, whatever its text says.
    const link = url && Object.assign(element("a", "", styled), { href: url, title: url, target: "_blank", rel: "noopener noreferrer" });
    row.append(link || styled);
  }
  if (at < characters.length) {
    appendCells(row, characters.slice(at), { cells: 0 });
  } else if (at === 0) {
    row.append(element("br"));
  }
  return row;
}

/** The selected text with wrapped rows joined, if the selection holds any rows. */
export function selectedText() {
  const selection = getSelection();
  if (!selection || selection.isCollapsed) {
    return undefined;
  }
  const range = selection.getRangeAt(0);
  const rows = Array.from(document.querySelectorAll(".pane:not([hidden]) .row")).filter((row) => range.intersectsNode(row));
  const pieces = rows.map((row, index) => {
    const part = new Range();
    part.selectNodeContents(row);
    if (row.contains(range.startContainer)) {
      part.setStart(range.startContainer, range.startOffset);
    }
    if (row.contains(range.endContainer)) {
      part.setEnd(range.endContainer, range.endOffset);
    }
    const goesOn = index === rows.length - 1 || row.classList.contains("wrapped");
    return goesOn ? part.toString() : `${part.toString().trimEnd()}\n`;
  });
  return rows.length > 0 ? pieces.join("") : undefined;
}
