//! The HTTP routes.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, Uri, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get, post};
use gutenberg_input::{Time, excerpt, printable};
use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::oneshot;

use super::board::Board;
use super::guard::Guard;
use super::requests::{Refusal, read_body, read_phase, read_speed};
use super::shared::{Command, Order, Shared};
use crate::scenario::PhaseChange;

type App = State<Arc<Shared>>;
type Answer = Result<Response, Refusal>;

const COMMON_HEADERS: [(header::HeaderName, &str); 3] = [
    (header::CONTENT_SECURITY_POLICY, "default-src 'self'; img-src data:; frame-ancestors 'none'"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::CACHE_CONTROL, "no-store"),
];

pub(super) fn router(shared: Arc<Shared>, guard: Guard) -> Router {
    Router::new()
        .route("/", asset("text/html", include_str!("page/index.html")))
        .route("/page.css", asset("text/css", include_str!("page/page.css")))
        .route("/page.js", asset("text/javascript", include_str!("page/page.js")))
        .route("/fabric.js", asset("text/javascript", include_str!("page/fabric.js")))
        .route("/chart.js", asset("text/javascript", include_str!("page/chart.js")))
        .route("/healthz", get(health))
        .route("/metrics", get(metrics))
        .route(
            "/api/state",
            get(async |State(app): App, uri: Uri| {
                json(&app.boards[member(&app, &uri)?].lock().state)
            }),
        )
        .route(
            "/api/history",
            get(async |State(app): App, uri: Uri| {
                json(&app.boards[member(&app, &uri)?].lock().history)
            }),
        )
        .route("/api/scenario", get(scenario))
        .route("/api/phase", post(phase))
        .route("/api/pause", post(async |app, request| plain(app, request, Order::Pause).await))
        .route("/api/resume", post(async |app, request| plain(app, request, Order::Resume).await))
        .route("/api/speed", post(speed))
        .fallback(async |uri: Uri| {
            Refusal(StatusCode::NOT_FOUND, format!("there is no route {}", excerpt(uri.path())))
        })
        .layer(from_fn_with_state(Arc::new(guard), guarded))
        .with_state(shared)
}

async fn guarded(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let mut response = match guard.check(&request) {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    for (name, value) in COMMON_HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

fn text(media_type: &str, body: impl IntoResponse) -> Response {
    ([(header::CONTENT_TYPE, format!("{media_type}; charset=utf-8"))], body).into_response()
}

fn asset(media_type: &'static str, body: &'static str) -> MethodRouter<Arc<Shared>> {
    get(async move || text(media_type, body))
}

fn json(value: &impl Serialize) -> Answer {
    let json = serde_json::to_string(value)
        .map_err(|error| Refusal(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?;
    Ok(([(header::CONTENT_TYPE, "application/json")], printable(&json) + "\n").into_response())
}

/// The system that `?system=NAME` asks for among several, and by default the first.
fn member(app: &Shared, uri: &Uri) -> Result<usize, Refusal> {
    let asked = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes())
        .find_map(|(key, name)| (key == "system").then_some(name));
    let Some(asked) = asked.filter(|_| app.systems.len() > 1) else { return Ok(0) };
    let names: Vec<&str> = app.systems.iter().map(|system| system.name()).collect();
    let found = names.iter().position(|name| name.eq_ignore_ascii_case(&asked));
    found.ok_or_else(|| {
        Refusal(
            StatusCode::NOT_FOUND,
            format!("{} is not running; expected one of {}", excerpt(&asked), names.join(", ")),
        )
    })
}

/// It needs no token, so it does not tell the cause.
async fn health(State(app): App) -> (StatusCode, &'static str) {
    if app.boards.iter().all(|board| board.lock().state.failure.is_none()) {
        return (StatusCode::OK, "ok\n");
    }
    (StatusCode::SERVICE_UNAVAILABLE, "the run has failed; /api/state says why\n")
}

async fn metrics(State(app): App) -> Response {
    let copy = |board: &Mutex<Board>| {
        let board = board.lock();
        (board.state.clone(), board.totals.clone())
    };
    let boards: Vec<_> = app.boards.iter().map(copy).collect();
    text("text/plain; version=0.0.4", app.exposition.render(&boards))
}

async fn scenario(State(app): App, uri: Uri) -> Answer {
    Ok(text("application/yaml", app.replay(member(&app, &uri)?).to_yaml()))
}

async fn phase(State(app): App, request: Request) -> Answer {
    let phase = read_phase(&app.scenario, request).await?;
    let at = order(&app, Order::Inject(phase.clone())).await?;
    json(&PhaseChange { at, ..phase })
}

async fn speed(State(app): App, request: Request) -> Answer {
    let limit = read_speed(request).await?;
    pacing(&app, Order::Limit(limit)).await
}

async fn plain(State(app): App, request: Request, what: Order) -> Answer {
    read_body(request).await?;
    pacing(&app, what).await
}

async fn pacing(app: &Shared, what: Order) -> Answer {
    json(&serde_json::json!({ "at": order(app, what).await? }))
}

/// Waits until the run has carried out an order, and returns the virtual time of that.
async fn order(app: &Shared, what: Order) -> Result<Time, Refusal> {
    let (answer, answered) = oneshot::channel();
    _ = app.commands.send(Command::Obey(what, answer));
    let answer = answered.await.unwrap_or_else(|_| Err("the run is over".into()));
    answer.map_err(|cause| Refusal(StatusCode::CONFLICT, cause))
}
