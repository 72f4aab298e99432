//! The clock, and waiting for it.

use std::time::{Duration, Instant, SystemTime};

pub(crate) fn now_ms() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64
}

/// When a wait of so many milliseconds is over; one too long to count never is.
pub(crate) fn deadline(milliseconds: Option<u64>) -> Option<Instant> {
    milliseconds.filter(|&ms| ms < 1 << 40).map(|ms| Instant::now() + Duration::from_millis(ms))
}

/// Sleeps until `deadline`, or without one for ever, with no timer.
pub(crate) async fn until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}
