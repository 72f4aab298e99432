//! An attached terminal: a task that turns its bytes into input, and a session's screen into frames.
//!
//! | Part | Job |
//! |---|---|
//! | `begin` | checks the request, and puts the parts together |
//! | `attachment` | the task's loop, and the phases from the first query to the last frame |
//! | `terminal` | what the terminal shows and what it has told, over its `link` |
//! | `handshake` | the first queries, and taking the terminal over |
//! | `pane` | what belongs to the one session that it shows |
//! | `keys`, `commands`, `switcher` | where each key goes, and what those after the prefix do |
//! | `painter` | when to draw a frame, and what goes into it |

mod attachment;
mod begin;
mod commands;
mod handshake;
mod incoming;
mod keys;
mod link;
mod nesting;
mod painter;
mod pane;
mod resize;
mod switcher;
mod terminal;

pub(super) use begin::serve;
