//! The failures that a client is told of.

use scrmux_proto::{ErrorCode, Failure};

pub(crate) type Fallible<T> = Result<T, Failure>;

pub(crate) fn invalid(message: impl Into<String>) -> Failure {
    Failure::new(ErrorCode::Invalid, message)
}

pub(crate) fn failed(message: impl Into<String>) -> Failure {
    Failure::new(ErrorCode::Failed, message)
}
