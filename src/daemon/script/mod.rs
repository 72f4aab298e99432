//! What scripts do with a session: `send`, `wait` and `run`. They watch it from outside, and keep what
//! they must remember of it here.

pub(super) mod run;
pub(super) mod send;
mod sent;
mod state;
mod text;
pub(super) mod wait;

pub(super) use send::OpenPaste;
pub(super) use state::Scripts;
