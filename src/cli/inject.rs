//! `gutenberg inject`.

use std::time::Duration;

use gutenberg_input::excerpt;
use serde_json::{Map, Value};

use super::exit::Exit;
use super::output::{print, print_json};
use super::serve::TokenArgs;
use crate::scenario::PhaseChange;

/// The answer comes at the end of a policy window, and an overloaded window can be slow.
const ANSWER_TIME_MAX: Duration = Duration::from_secs(120);

const EXAMPLES: &str = "\
Examples:
  gutenberg inject --service cache qps=600k write_share=20%
  gutenberg inject --service search hot_set=3";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The service to change. It may be left out when there is only one
    #[arg(long, value_name = "NAME")]
    service: Option<String>,
    /// A phase's keys: qps=800k (up to 100M; 0 is idle), zipf=1.2, write_share=20%, hot_set=3,
    /// burst=2000
    #[arg(value_name = "KEY=VALUE", required = true)]
    changes: Vec<String>,
    /// Where `gutenberg serve` listens
    #[arg(long, default_value = "http://127.0.0.1:9464")]
    url: String,
    #[command(flatten)]
    token: TokenArgs,
    /// Print the change, with its virtual time, as JSON
    #[arg(long)]
    json: bool,
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    let url = match args.url.trim_end_matches('/').split_once("://") {
        None => format!("http://{}", args.url.trim_end_matches('/')),
        Some(("http", rest)) => format!("http://{rest}"),
        Some(_) => return Err(Exit::BadInput(format!("--url {}: expected http://", args.url))),
    };
    let answer = post(&url, &body(args)?, args.token.read()?)?;
    let phase: PhaseChange = serde_json::from_str(&answer).map_err(|_| {
        Exit::Failed(format!("{url} is not a live run: it answered {:?}", excerpt(&answer)))
    })?;
    if args.json {
        return print_json(&phase);
    }
    print(format_args!("{}: {} at {}\n", phase.service, args.changes.join(" "), phase.at))
}

/// Values go as they were typed, since the server reads them as it reads a scenario's.
fn body(args: &Args) -> Result<String, Exit> {
    let mut object =
        Map::from_iter(args.service.clone().map(|name| ("service".into(), name.into())));
    for change in &args.changes {
        let bad = |what: &str| Exit::BadInput(format!("{change}: {what}"));
        let (key, value) =
            change.split_once('=').ok_or_else(|| bad("expected KEY=VALUE, such as qps=120k"))?;
        if object.insert(key.trim().into(), value.into()).is_some() {
            return Err(bad("this key is given twice"));
        }
    }
    Ok(Value::Object(object).to_string())
}

fn post(url: &str, body: &str, token: Option<String>) -> Result<String, Exit> {
    // The token goes to this URL alone: through no proxy, and after no redirect.
    let config = ureq::Agent::config_builder().proxy(None).max_redirects(0);
    let config = config.http_status_as_error(false).timeout_global(Some(ANSWER_TIME_MAX));
    let mut request = config.build().new_agent().post(format!("{url}/api/phase"));
    if let Some(token) = token {
        request = request.header("authorization", format!("Bearer {token}"));
    }
    let failed = |error| match error {
        ureq::Error::Http(_) | ureq::Error::BadUri(_) => {
            Exit::BadInput(format!("--url {url}: {error}"))
        }
        ureq::Error::Timeout(_) => {
            Exit::Failed(format!("no answer from {url}; the change may yet apply"))
        }
        _ => Exit::Failed(format!(
            "no answer from {url}: {error}; is `gutenberg serve` running there?"
        )),
    };
    let mut response = request.content_type("application/json").send(body).map_err(failed)?;
    let answer = response.body_mut().read_to_string().map_err(failed)?;
    match response.status().as_u16() {
        200 => Ok(answer),
        400 | 401 | 403 | 413 => Err(Exit::BadInput(answer.trim().into())),
        status => Err(Exit::Failed(format!("{url} answered {status}: {}", excerpt(answer.trim())))),
    }
}
