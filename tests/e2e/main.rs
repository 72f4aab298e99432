//! End-to-end tests: the real program, real ptys, and an independent terminal.
//!
//! Those that need more than a POSIX shell are ignored by default; `scripts/check` runs them all.
//! Those whose name begins with `as_root` need root too.

mod activity;
mod attach;
mod bearings;
mod creators;
mod curses;
mod daemon;
mod endings;
mod guests;
mod habits;
mod job_control;
mod keys;
mod library;
mod limits;
mod local_echo;
mod native;
mod panes;
mod pictures;
mod programs;
mod protocol;
mod recovery;
mod released;
mod remote;
mod requests;
mod resizing;
mod screens;
mod scripting;
mod sharing;
mod shells;
mod shortages;
mod silence;
mod ssh;
mod state_folder;
mod support;
mod systemd;
mod trickles;
mod turns;
mod watch;
mod web;
