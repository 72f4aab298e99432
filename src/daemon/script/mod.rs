//! What scripts do with a session: `send`, `wait` and `run`.

pub(super) mod run;
pub(super) mod sent;
pub(super) mod wait;
