//! A run without end, which can be watched and changed over HTTP.
//!
//! ```text
//! the run's thread:  machine ⇄ driver → board ← routes  :the HTTP thread
//!                                ↑────── commands ──┘
//! ```
//!
//! The driver takes commands only at the end of a policy window, and only a phase reaches the
//! machine. So neither watching nor pacing changes a result, and the logged phases replay it.

mod board;
mod driver;
mod exposition;
mod guard;
mod pace;
mod requests;
mod routes;
mod tally;

use std::cell::RefCell;
use std::io;
use std::net::{SocketAddr, TcpListener};
use std::rc::Rc;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use gutenberg_actors::{Extent, Report, RunError, Setup};
use parking_lot::Mutex;
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;

use self::board::Board;
pub use self::board::INJECTIONS_MAX;
use self::driver::{Command, Driver};
use self::exposition::Exposition;
pub use self::guard::Access;
use self::guard::Guard;
use self::pace::Pace;
pub use self::pace::Speed;
use crate::Scenario;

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

/// What both threads hold.
struct Shared {
    scenario: Scenario,
    board: Mutex<Board>,
    exposition: Exposition,
    commands: mpsc::Sender<Command>,
    /// The board shows the machine, so requests can be answered.
    started: CancellationToken,
    stop: CancellationToken,
}

impl Live {
    /// Takes the port. Requests wait there until [`run`](Self::run) has built the machine.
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
    pub fn run(self, mut setup: Setup) -> Ending {
        let Self { scenario, options, runtime, listener, published_port } = self;
        let (commands, inbox) = mpsc::channel();
        let shared = Arc::new(Shared {
            board: Mutex::new(Board::new(&scenario)),
            exposition: Exposition::new(&scenario, published_port),
            scenario,
            commands,
            started: CancellationToken::new(),
            stop: std::mem::take(&mut setup.interrupt).child_token(),
        });
        let pace = Pace::new(options.speed, options.is_paused);
        let driver = Rc::new(RefCell::new(Driver::new(Arc::clone(&shared), inbox, pace)));
        let finished = CancellationToken::new();
        setup.extent = Extent { is_live: true, ..Extent::default() };
        setup.monitors.push(driver.clone());

        let router = routes::router(Arc::clone(&shared), Guard::new(&options));
        let serving = {
            let shared = Arc::clone(&shared);
            let (finished, interrupt) = (finished.clone(), setup.interrupt.clone());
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

        let result = gutenberg_actors::run(setup);
        finished.cancel();
        if shared.started.is_cancelled() {
            driver.borrow_mut().finish(result.as_ref().err());
        } else {
            // The machine could not be built, so there is nothing to show.
            shared.stop.cancel();
            shared.started.cancel();
        }
        if let Err(panic) = http.join() {
            std::panic::resume_unwind(panic);
        }
        let replay = shared.board.lock().replay(&shared.scenario);
        Ending { result, replay }
    }
}
