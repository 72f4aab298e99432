//! Work that may wait for a disk or a name service, which the daemon's thread must never do.

use std::time::Duration;

use super::failure::{Fallible, failed};
use crate::os::users;

/// How long a name service may take before a user goes by their number.
const NAME_TIME: Duration = Duration::from_secs(1);

/// Runs `work` on a thread of its own. A pool would be used up by a few calls that never return.
pub(crate) async fn run<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Fallible<T> {
    let (sender, result) = tokio::sync::oneshot::channel();
    std::thread::Builder::new()
        .spawn(move || _ = sender.send(work()))
        .map_err(|error| failed(format!("cannot start a thread: {error}")))?;
    result.await.map_err(|_| failed("the daemon failed at that; its log has the cause"))
}

pub(crate) async fn user_name(uid: u32) -> String {
    match tokio::time::timeout(NAME_TIME, run(move || users::name_of(uid))).await {
        Ok(Ok(name)) => name,
        _ => uid.to_string(),
    }
}
