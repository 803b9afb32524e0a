//! A run without end, which can be watched and changed over HTTP.
//!
//! ```text
//! the run's thread:  machine ⇄ driver → board ← routes  :the HTTP thread
//!                                ↑────── commands ──┘
//! ```
//!
//! The driver takes commands only at the end of a policy window, and only a phase reaches the
//! machine. So neither watching nor pacing changes a result, and the logged phases replay it.
//!
//! Beside other systems, each has a thread and a board of its own. Their followers wait at the end
//! of every window for the driver, and get its phases.

mod board;
mod driver;
mod exposition;
mod follower;
mod guard;
mod pace;
mod publisher;
mod requests;
mod routes;
mod shared;
mod tally;

use std::cell::RefCell;
use std::io;
use std::net::{SocketAddr, TcpListener};
use std::panic::resume_unwind;
use std::rc::Rc;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use gutenberg_actors::{Extent, Failure, Monitor, Report, RunError, Setup};
use gutenberg_policy::System;
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;

use self::driver::Driver;
use self::follower::{Follower, Lead};
pub use self::guard::Access;
use self::guard::Guard;
use self::pace::Pace;
pub use self::pace::Speed;
use self::publisher::Publisher;
use self::shared::{Command, Shared};
use crate::Scenario;
use crate::scenario::host_memory::STACK_BYTES;

/// The most systems in one live run.
pub const SYSTEMS_MAX: usize = 4;

/// Where a live run listens, and how it starts.
#[derive(Clone, Debug)]
pub struct Options {
    /// The address. Port 0 takes any free one.
    pub listen: SocketAddr,
    /// Who may ask.
    pub access: Access,
    /// The highest speed, if there is one.
    pub speed: Option<Speed>,
    /// Whether it waits at time 0 to be resumed.
    pub is_paused: bool,
    /// After a stop, the wall time that the requests in flight get to finish.
    pub grace: Duration,
}

/// What a live run leaves.
#[derive(Debug)]
#[non_exhaustive]
pub struct Ending {
    /// The report, in which every request is measured.
    pub result: Result<Report, RunError>,
    /// The scenario that repeats the run.
    pub replay: Scenario,
}

/// A live run that has its port and has not started.
pub struct Live {
    scenario: Scenario,
    options: Options,
    runtime: Runtime,
    listener: tokio::net::TcpListener,
    published_port: u16,
}

impl Live {
    /// Takes the port. Requests wait there until [`run_beside`](Self::run_beside) has built the machine.
    pub fn bind(scenario: Scenario, mut options: Options) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = TcpListener::bind(options.listen)?;
        listener.set_nonblocking(true)?;
        options.listen = listener.local_addr()?;
        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
        Ok(Self { scenario, published_port: options.listen.port(), options, runtime, listener })
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.options.listen
    }

    /// Says that browsers reach the page at another port than it listens on. The dashboards link there.
    pub fn set_published_port(&mut self, port: u16) {
        self.published_port = port;
    }

    /// Runs the scenario's `setup` on this thread until its `interrupt` is cancelled, whatever its
    /// extent. A run that fails, or whose trace ends, stays on show until then.
    ///
    /// The scenario also runs under each of the `rivals`, on threads of their own. All get the same
    /// requests and changes, and keep in step. If one fails, the others end. The scenario's
    /// own ending comes first. The systems must all differ, and be at most [`SYSTEMS_MAX`].
    pub fn run_beside(self, mut setup: Setup, rivals: &[System]) -> Vec<Ending> {
        let Self { scenario, options, runtime, listener, published_port } = self;
        let (commands, inbox) = mpsc::channel();
        let stop = std::mem::take(&mut setup.interrupt).child_token();
        let shared = Arc::new(Shared::new(scenario, rivals, published_port, commands, stop));
        let (finished, interrupt) = (CancellationToken::new(), setup.interrupt.clone());

        let router = routes::router(Arc::clone(&shared), Guard::new(&options));
        let serving = {
            let (shared, finished, interrupt) =
                (Arc::clone(&shared), finished.clone(), interrupt.clone());
            async move {
                shared.started.cancelled().await;
                tokio::spawn(axum::serve(listener, router).into_future());
                shared.stop.cancelled().await;
                _ = shared.commands.send(Command::Wake);
                _ = tokio::time::timeout(options.grace, finished.cancelled()).await;
                interrupt.cancel();
            }
        };
        let http = std::thread::spawn(move || runtime.block_on(serving));

        let (leads, threads): (Vec<_>, Vec<_>) =
            (1..=rivals.len()).map(|member| follow(&shared, member, &interrupt)).unzip();
        let pace = Pace::new(options.speed, options.is_paused);
        let driver = Rc::new(RefCell::new(Driver::new(Arc::clone(&shared), inbox, pace, leads)));
        let mut results = vec![run_live(setup, driver.clone())];
        driver.borrow_mut().finish(results[0].as_ref().err());
        for thread in threads {
            results.push(match thread {
                Ok(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
                Err(error) => {
                    shared.stop.cancel();
                    let failure = Failure::Internal(format!("cannot start a thread: {error}"));
                    Err(RunError::at_start(failure, shared.scenario.seed.0))
                }
            });
        }
        finished.cancel();
        shared.started.cancel();
        http.join().unwrap_or_else(|panic| resume_unwind(panic));
        let ending = |(member, result)| Ending { result, replay: shared.replay(member) };
        results.into_iter().enumerate().map(ending).collect()
    }
}

fn run_live(mut setup: Setup, monitor: Rc<RefCell<dyn Monitor>>) -> Result<Report, RunError> {
    setup.extent = Extent { is_live: true, ..Extent::default() };
    (setup.prelude_qps, setup.ends_at_verdict) = (None, false);
    setup.monitors.push(monitor);
    gutenberg_actors::run(setup)
}

/// Starts the thread of the system at this position.
fn follow(
    shared: &Arc<Shared>,
    member: usize,
    interrupt: &CancellationToken,
) -> (Lead, io::Result<JoinHandle<Result<Report, RunError>>>) {
    let (lead, follower) = Follower::new(Publisher::new(Arc::clone(shared), member));
    let (scenario, interrupt) = (shared.scenario_of(member), interrupt.clone());
    let run = move || {
        let follower = Rc::new(RefCell::new(follower));
        let result = run_live(Setup { interrupt, ..scenario.setup() }, follower.clone());
        follower.borrow().publisher.finish(result.as_ref().err());
        result
    };
    (lead, std::thread::Builder::new().stack_size(STACK_BYTES).spawn(run))
}
