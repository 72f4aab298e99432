//! Waiting for what a terminal does in its own time.

use std::path::Path;
use std::time::{Duration, Instant};

use crate::support::PATIENCE;

/// A look at a terminal can start a process, so looking more often would slow down what is waited for.
const BETWEEN_LOOKS: Duration = Duration::from_millis(15);

/// Looks until a look gives a value. Each look that does not says why, and the last reason fails the test.
#[track_caller]
pub(crate) fn until<T>(mut look: impl FnMut() -> Result<T, String>) -> T {
    let began = Instant::now();
    loop {
        match look() {
            Ok(value) => return value,
            Err(reason) => assert!(began.elapsed() < PATIENCE, "{reason}"),
        }
        std::thread::sleep(BETWEEN_LOOKS);
    }
}

#[track_caller]
pub(crate) fn until_equal<T: PartialEq + std::fmt::Debug>(
    what: &str,
    wanted: T,
    mut look: impl FnMut() -> T,
) {
    until(|| {
        let seen = look();
        if seen == wanted { Ok(()) } else { Err(format!("{what} is {seen:?}, and not {wanted:?}")) }
    });
}

#[track_caller]
pub(crate) fn until_exists(file: &Path) {
    until(|| if file.exists() { Ok(()) } else { Err(format!("{} was never made", file.display())) });
}
