//! `gutenberg serve`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::exit::{Exit, interrupt_token};
use super::output::{Log, note, print, print_json};
use super::scenario_args::{ScenarioArgs, warn, while_checking};
use crate::live::{Access, Ending, Live, Options, SYSTEMS_MAX, Speed};
use crate::recording::OutputFile;
use crate::scenario::host_memory::HostMemory;
use crate::{Draft, Report, Scenario, Summary};

const TOKEN_VARIABLE: &str = "GUTENBERG_TOKEN";

const RUN_KEYS: [&str; 7] = [
    "run.warmup",
    "run.requests",
    "run.duration",
    "run.precision",
    "run.p99_precision",
    "run.fast_forward",
    "run.until_verdict",
];

const EXAMPLES: &str = "\
Examples:
  gutenberg serve
  gutenberg serve --systems gutenberg,least-loaded
  gutenberg serve mine.yaml --listen 127.0.0.1:8080 --speed 0.001";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Run up to four systems side by side, on the same requests
    #[arg(long, value_name = "A,B", value_delimiter = ',', conflicts_with = "system")]
    systems: Vec<String>,
    /// The address and port. Port 0 takes a free one, which the log names
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:9464")]
    #[arg(value_parser = parse_listen)]
    listen: SocketAddr,
    /// The port at which browsers reach the page, as behind Docker. Dashboards link to it [default:
    /// --listen's]
    #[arg(long, value_name = "PORT")]
    published_port: Option<u16>,
    /// At most so many virtual seconds per second, from 0.000001 to 1000 [default: no limit]
    #[arg(long)]
    speed: Option<Speed>,
    /// Wait at time 0 to be resumed
    #[arg(long)]
    paused: bool,
    /// After Ctrl-C, how long the requests in flight get to finish before they are dropped
    #[arg(long, value_name = "SECONDS", default_value_t = 3)]
    grace: u16,
    #[command(flatten)]
    token: TokenArgs,
    /// Listen beyond loopback without a token: whoever reaches the port controls the run
    #[arg(long, conflicts_with = "token")]
    no_token: bool,
    /// Also answer to this host name; may be repeated
    #[arg(long, value_name = "NAME", value_parser = parse_host)]
    allow_host: Vec<String>,
    /// At the end, write the scenario that replays the run to this new file. A killed run leaves none
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// At the end, print the result as JSON, and nothing else. Several systems give a list
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct TokenArgs {
    /// The bearer token that /metrics and /api/ need [default: $GUTENBERG_TOKEN]
    #[arg(long)]
    token: Option<String>,
}

impl TokenArgs {
    pub fn read(&self) -> Result<Option<String>, Exit> {
        let variable = std::env::var_os(TOKEN_VARIABLE).filter(|token| !token.is_empty());
        let token = self.token.clone().or(variable.map(|token| token.to_string_lossy().into()));
        let is_valid =
            |token: &str| !token.is_empty() && token.bytes().all(|b| b.is_ascii_graphic());
        if token.as_deref().is_none_or(is_valid) {
            return Ok(token);
        }
        Err(Exit::BadInput("the token: expected printable ASCII without spaces".into()))
    }
}

fn parse_listen(text: &str) -> Result<SocketAddr, String> {
    let address = text.strip_prefix("localhost:").map(|port| format!("127.0.0.1:{port}"));
    let address = address.as_deref().unwrap_or(text).parse();
    address.map_err(|_| "expected an IP address and a port, such as 127.0.0.1:9464".into())
}

fn parse_host(name: &str) -> Result<String, String> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
    if name.chars().all(is_plain) {
        Ok(name.into())
    } else {
        Err("expected a name alone, without a scheme or a port".into())
    }
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    let (listen, token) = (args.listen, args.token.read()?);
    if !listen.ip().is_loopback() && token.is_none() && !args.no_token {
        return Err(Exit::BadInput(format!(
            "--listen {listen} lets other computers control the run; set {TOKEN_VARIABLE} or --token, or accept that with --no-token"
        )));
    }
    let draft = args.scenario.draft("live")?;
    let scenarios = while_checking(|| scenarios(&draft, &args.systems))?;
    check_memory(&draft, &scenarios)?;
    warn(&draft, &scenarios);
    let (scenario, rivals) =
        (&scenarios[0], scenarios[1..].iter().map(|it| it.system).collect::<Vec<_>>());
    for key in RUN_KEYS.into_iter().filter(|key| draft.sets(key)) {
        note(format_args!(
            "warning: {key} has no effect in a live run, which goes on until stopped"
        ));
    }
    let mut setup = scenario.setup();
    setup.interrupt = interrupt_token()?;
    let access = Access { token, hosts: args.allow_host.clone() };
    let grace = Duration::from_secs(args.grace.into());
    let options = Options { listen, access, speed: args.speed, is_paused: args.paused, grace };
    let mut live = Live::bind(scenario.clone(), options).map_err(|error| {
        Exit::Failed(format!("cannot listen on {listen}: {error}; choose another with --listen"))
    })?;
    // Docker takes 0 for any free port, which it does not tell its container.
    if let Some(port) = args.published_port.filter(|&port| port != 0) {
        live.set_published_port(port);
    }
    // Now, so that a long run does not end at a path that cannot be written.
    let save = args.save.as_deref().map(OutputFile::create_new).transpose();
    let save = save.map_err(|error| Exit::BadInput(format!("--save: {error}")))?;

    let log = tracing_subscriber::fmt().with_writer(|| Log).with_target(false).with_ansi(false);
    log.log_internal_errors(false).init();
    tracing::info!("serving at http://{} until Ctrl-C", live.address());
    let endings = live.run_beside(setup, &rivals);

    // A replay of the run that failed, if one did, lasts long enough to meet the failure.
    let Ending { replay, .. } = endings.iter().find(|it| it.result.is_err()).unwrap_or(&endings[0]);
    let saved = save.map_or(Ok(()), |mut file| {
        file.write(|writer| writer.write_all(replay.to_yaml().as_bytes()));
        file.finish().map_err(|error| Exit::Failed(format!("--save: {error}")))
    });
    let reports: Vec<Report> = endings.into_iter().map(|it| it.result).collect::<Result<_, _>>()?;
    match (&reports[..], args.json) {
        ([only], true) => print_json(only),
        (several, true) => print_json(&several),
        (all, false) => {
            print(all.iter().map(|it| Summary(it).to_string()).collect::<Vec<_>>().join("\n"))
        }
    }?;
    saved
}

/// The scenario under each of the named systems, or under its own if there is none.
fn scenarios(draft: &Draft, names: &[String]) -> Result<Vec<Scenario>, Exit> {
    if names.is_empty() {
        return Ok(vec![draft.resolve()?]);
    }
    let refuse = |cause: String| Err(Exit::BadInput(format!("--systems: {cause}")));
    if names.len() > SYSTEMS_MAX {
        return refuse(format!("expected at most {SYSTEMS_MAX}, found {}", names.len()));
    }
    let mut scenarios: Vec<Scenario> = Vec::new();
    for name in names {
        let scenario = draft.resolve_under(name)?;
        if scenarios.iter().any(|earlier| earlier.system == scenario.system) {
            return refuse(format!("{} is named twice", scenario.system));
        }
        scenarios.push(scenario);
    }
    Ok(scenarios)
}

/// A live run outlasts its scenario's limits, and each system has a machine of its own.
fn check_memory(draft: &Draft, scenarios: &[Scenario]) -> Result<(), Exit> {
    let run_bytes = scenarios[0].live_footprint_bytes(draft.traces());
    HostMemory::get().check(scenarios.len() as u64, run_bytes).map_err(|need| {
        let who = if scenarios.len() > 1 { "--systems: together they" } else { "a live run" };
        Exit::BadInput(format!("{who} {need}"))
    })
}
