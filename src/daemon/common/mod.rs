//! What all parts of the daemon use. None of it knows of sessions.

pub(super) mod blocking;
pub(super) mod connection;
pub(super) mod disk;
mod failure;
pub(super) mod log;
pub(super) mod memory;
mod peer;
mod time;
mod warnings;

pub(super) use connection::Connection;
pub(super) use failure::{Fallible, failed, invalid};
pub(super) use peer::Peer;
pub(super) use time::{deadline, now_ms, until};
pub(super) use warnings::Warnings;

/// Unique among all sessions there have been, and not to be guessed: the standard library keys its
/// hashers from the system's random source.
pub(crate) fn random_id() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), now_ms())
}
