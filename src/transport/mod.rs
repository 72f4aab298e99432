//! How a client and a daemon reach each other: the socket, and the messages on it.

pub(crate) mod launch;
pub(crate) mod socket;
pub(crate) mod wire;
