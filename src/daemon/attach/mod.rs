//! An attached terminal: a task that turns its bytes into input, and a session's screen into frames.
//!
//! | Part | Job |
//! |---|---|
//! | `begin` | checks the request, and puts the parts together |
//! | `attachment` | the task's loop, and the phases from the first query to the last frame |
//! | `terminal` | what the terminal shows and what it has told, over its `link` |
//! | `handshake` | the first queries, and taking the terminal over |
//! | `pane` | what belongs to the one session that it shows |
//! | `keys`, `commands`, `copying` | where each key and click goes, and what those for scrmux itself do |
//! | `roster`, `switcher` | the sessions that it may go to, and going there |
//! | `painter`, `notices` | when to draw a frame, and what goes into it |

mod attachment;
mod begin;
mod commands;
mod copying;
mod handshake;
mod incoming;
mod keys;
mod link;
mod nesting;
mod notices;
mod painter;
mod pane;
mod resize;
mod roster;
mod switch_request;
mod switcher;
mod terminal;

pub(super) use begin::serve;
pub(super) use switch_request::switch_typist;
