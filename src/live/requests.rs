//! Reads the bodies of requests, and says why one is refused.

use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use gutenberg_input::printable;
use serde_yaml::{Mapping, Value};

use super::pace::Speed;
use crate::scenario::{PhaseChange, Scenario};

const BODY_BYTES_MAX: usize = 4096;

/// Far above what a machine serves. More would only keep the run from answering.
const QPS_MAX: f64 = 1e8;

/// A request's status and cause.
pub(super) struct Refusal(pub StatusCode, pub String);

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let Self(status, cause) = self;
        let mut response = (status, printable(&cause) + "\n").into_response();
        if status == StatusCode::UNAUTHORIZED {
            let challenge = HeaderValue::from_static("Bearer");
            response.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
        }
        response
    }
}

fn bad(cause: impl ToString) -> Refusal {
    Refusal(StatusCode::BAD_REQUEST, cause.to_string())
}

pub(super) async fn read_body(request: Request) -> Result<axum::body::Bytes, Refusal> {
    axum::body::to_bytes(request.into_body(), BODY_BYTES_MAX).await.map_err(|_| {
        let cause = format!("expected a whole body of at most {BODY_BYTES_MAX} bytes");
        Refusal(StatusCode::PAYLOAD_TOO_LARGE, cause)
    })
}

/// A form of another site cannot send this content type.
async fn read_object(request: Request) -> Result<Mapping, Refusal> {
    let content_type = header_text(request.headers(), "content-type").unwrap_or_default();
    let media_type = content_type.split(';').next().unwrap_or_default().trim();
    let is_json = media_type.eq_ignore_ascii_case("application/json");
    let body = read_body(request).await?;
    if !is_json {
        let cause = "expected the header \"Content-Type: application/json\"";
        return Err(Refusal(StatusCode::UNSUPPORTED_MEDIA_TYPE, cause.into()));
    }
    let json = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body);
    serde_json::from_slice(json)
        .map_err(|error| bad(format_args!("expected a JSON object in UTF-8: {error}")))
}

/// The body of `POST /api/phase`, with its service's full name and without its time.
pub(super) async fn read_phase(
    scenario: &Scenario,
    request: Request,
) -> Result<PhaseChange, Refusal> {
    let mut object = read_object(request).await?;
    if let Some(key) = ["at", "every"].into_iter().find(|key| object.contains_key(key)) {
        return Err(bad(format_args!("{key}: leave it out; an injected change applies once, now")));
    }
    object.insert("at".into(), 0.into());
    let mut phase = scenario.read_phase(object.into()).map_err(bad)?;
    if let Some(qps) = phase.qps.filter(|qps| qps.0 > QPS_MAX) {
        return Err(bad(format_args!("qps: expected at most {QPS_MAX:e}, found {:e}", qps.0)));
    }
    phase.service.clone_from(&scenario.services[scenario.phase(&phase).service].name);
    Ok(phase)
}

/// The body of `POST /api/speed`. `None` is no limit.
pub(super) async fn read_speed(request: Request) -> Result<Option<Speed>, Refusal> {
    let object = read_object(request).await?;
    let text = match object.get("speed").filter(|_| object.len() == 1) {
        Some(Value::Null) => return Ok(None),
        Some(Value::Number(number)) => number.to_string(),
        Some(Value::String(text)) => text.clone(),
        _ => return Err(bad("expected only \"speed\": a number, or null for no limit")),
    };
    text.parse().map(Some).map_err(|cause| bad(format_args!("speed: {cause}")))
}

/// Empty if the header is there but is not text, so that it matches nothing.
pub(super) fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}
