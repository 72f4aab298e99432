//! Work on files, done off the daemon's thread so that a disk which hangs holds no session up.
//!
//! Each kind of work has a lane, which does its jobs in order on one thread. So a hung disk costs one
//! thread a lane and none of tokio's pool. The thread ends when its lane is empty.

use std::collections::VecDeque;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

pub(crate) static LOG: Lane = Lane::new();
pub(crate) static CONFIG: Lane = Lane::new();
/// The rest of the state folder. The order keeps an older screen from replacing a newer one, and a
/// save from bringing back a file that was removed.
pub(crate) static STATE: Lane = Lane::new();

const IDLE_CHECK: Duration = Duration::from_millis(2);

pub(crate) struct Lane(Mutex<Queue>);

struct Queue {
    jobs: VecDeque<Box<dyn FnOnce() + Send>>,
    has_thread: bool,
}

impl Lane {
    const fn new() -> Lane {
        Lane(Mutex::new(Queue { jobs: VecDeque::new(), has_thread: false }))
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// How many jobs have not begun.
    pub(crate) fn backlog(&self) -> usize {
        self.queue().jobs.len()
    }

    /// Queues a job. It is dropped if no thread can be started.
    pub(crate) fn submit(&'static self, job: impl FnOnce() + Send + 'static) {
        let mut queue = self.queue();
        if !queue.has_thread {
            queue.has_thread = std::thread::Builder::new().spawn(|| self.work()).is_ok();
        }
        if queue.has_thread {
            queue.jobs.push_back(Box::new(job));
        }
    }

    /// Queues a job at once. It is done even if nobody waits for the result.
    pub(crate) fn run<T, F>(&'static self, job: F) -> impl Future<Output = io::Result<T>> + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce() -> io::Result<T> + Send + 'static,
    {
        let (sender, result) = oneshot::channel();
        self.submit(move || _ = sender.send(job()));
        async {
            result.await.unwrap_or_else(|_| Err(io::Error::other("its thread failed or could not start")))
        }
    }

    fn work(&self) {
        while let Some(job) = self.take_job() {
            _ = catch_unwind(AssertUnwindSafe(job));
        }
    }

    /// With `None`, the thread must end: the next job starts another.
    fn take_job(&self) -> Option<Box<dyn FnOnce() + Send>> {
        let mut queue = self.queue();
        let job = queue.jobs.pop_front();
        queue.has_thread = job.is_some();
        job
    }

    /// Blocks until the lane is empty, or for `patience`. It is for a process that is ending.
    pub(crate) fn drain(&self, patience: Duration) {
        let began = Instant::now();
        while self.queue().has_thread && began.elapsed() < patience {
            std::thread::sleep(IDLE_CHECK);
        }
    }
}

/// The result of `work`, or an error if the disk takes longer than `patience`.
pub(crate) async fn within<T>(
    patience: Duration,
    work: impl Future<Output = io::Result<T>>,
) -> io::Result<T> {
    tokio::time::timeout(patience, work).await.unwrap_or_else(|_| {
        let message = format!("the disk has not answered for {} s", patience.as_secs());
        Err(io::Error::new(io::ErrorKind::TimedOut, message))
    })
}

/// Waits until all that is queued by now has been done.
pub(crate) async fn settle() -> io::Result<()> {
    for done in [&STATE, &CONFIG, &LOG].map(|lane| lane.run(|| Ok(()))) {
        done.await?;
    }
    Ok(())
}
