//! An attached terminal: a task that turns its bytes into input, and a session's screen into frames.
//!
//! | Part | Job |
//! |---|---|
//! | `begin` | checks the request, and puts the parts together |
//! | `attachment` | the task's loop, and the phases from the first query to the last frame |
//! | `terminal` | what the terminal shows and what it has told, over its `link` |
//! | `handshake` | the first queries, and taking the terminal over |
//! | `panes`, `pane` | the sessions that it shows, its focus, and what belongs to each |
//! | `keys`, `pointer` | where each key and click goes |
//! | `commands`, `arranging`, `errands`, `copying` | what those for scrmux itself do |
//! | `roster`, `switcher` | the sessions that it may go to; going there, and following their layout |
//! | `painter`, `titles`, `notices` | when to draw a frame, and what goes into it |

mod arranging;
mod attachment;
mod begin;
mod commands;
mod copying;
mod encoding;
mod errands;
mod handshake;
mod incoming;
mod keys;
mod link;
mod nesting;
mod notices;
mod painter;
mod pane;
mod panes;
mod pointer;
mod receipts;
mod resize;
mod roster;
mod switch_request;
mod switcher;
mod terminal;
mod titles;

pub(super) use begin::serve;
pub(super) use switch_request::{focus, focus_typist, switch_typist};
pub(super) use titles::compose;
