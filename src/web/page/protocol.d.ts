// What the page and `scrmux web` say to each other. Most of it is the daemon's `watch`, which proto/SPEC.md
// describes. A field that is 0, false or empty may be left out.

interface Size { cols: number; rows: number }
interface Region extends Size { y: number; x: number }
interface Activity { state: string; message?: string; progress?: number }

interface Span {
  cells: number;
  marks?: number;
  wide?: boolean;
  fg?: number | string;
  bg?: number | string;
  underline_color?: number | string;
  attrs?: string[];
  link?: string;
}

type Box = [left: number, top: number, width: number, height: number];
interface PicturePart { picture: string; window: Box; whole: Box }
interface Picture { id: string; media_type: string; base64: string; forget: string[] }

interface Line { y?: number; text?: string; spans?: Span[]; wrapped?: boolean; pictures?: PicturePart[] }

interface PaneState {
  name: string;
  size: Size;
  title: string;
  activity: Activity;
  exit: { status: number | null } | null;
  modes: string[];
  cursor_shape: number;
  colors: Record<string, string>;
  epoch: number;
}

interface PaneUpdate {
  pane?: number;
  state?: PaneState;
  scrolls?: [top: number, bottom: number, up: number][];
  rows?: Line[];
  cursor?: [y: number, x: number];
  lines?: number;
}

interface WatchedLayout { size: Size | null; panes: { pane: number; id: string; region: Region | null }[] }
interface HistoryLines { pane: number; epoch: number; oldest: number; from: number; to: number; rows: Line[] }
interface SessionEntry { id: string; name: string; title: string; activity: Activity; exited: boolean }

/** It has one of these fields, or is an update with `layout`, `panes` or both. */
interface ToPage {
  hello?: { write: boolean };
  sessions?: SessionEntry[];
  watching?: string;
  layout?: WatchedLayout;
  panes?: PaneUpdate[];
  history?: HistoryLines;
  picture?: Picture;
  ended?: { name: string; reason: string; status: number | null };
  notice?: string;
  heartbeat?: object;
}

interface Input {
  focus?: boolean;
  size?: Size;
  zoom?: boolean;
  text?: string;
  paste?: string;
  key?: string;
  mouse?: { button: number; y: number; x: number; released?: boolean };
}

type FromPage =
  | "ack"
  | { watch: string }
  | { history: { pane: number; line: number; count: number } }
  | { input: Input & { pane: number } };
