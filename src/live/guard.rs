//! Who may ask. A browser lets any site send requests to a local port, so loopback is not enough.

use std::net::IpAddr;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, Method, Request, StatusCode, header};
use gutenberg_input::excerpt;
use subtle::ConstantTimeEq;

use super::Options;
use super::requests::{Refusal, header_text};

/// Who may ask a live run.
#[derive(Clone, Debug, Default)]
pub struct Access {
    /// The bearer token that `/metrics` and `/api/` need, if any.
    pub token: Option<String>,
    /// The names by which the server may be called, besides `localhost` and its addresses.
    pub hosts: Vec<String>,
}

pub(super) struct Guard {
    access: Access,
    is_loopback: bool,
}

impl Guard {
    pub fn new(options: &Options) -> Self {
        Self { access: options.access.clone(), is_loopback: options.listen.ip().is_loopback() }
    }

    pub fn check<B>(&self, request: &Request<B>) -> Result<(), Refusal> {
        let (headers, path) = (request.headers(), request.uri().path());
        let host = header_text(headers, "host").unwrap_or_default();
        self.check_host(host)?;
        // The page holds no data, and other sites may link to it.
        if path != "/" || request.method() != Method::GET {
            check_same_site(headers, host)?;
        }
        if path == "/metrics" || path.starts_with("/api/") {
            self.check_token(headers)?;
        }
        Ok(())
    }

    /// Another site can point its own name at this machine, but it cannot take an address as one.
    fn check_host(&self, host: &str) -> Result<(), Refusal> {
        let is_ours = |name: &str| match name.trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(ip) if ip.is_loopback() || !self.is_loopback => true,
            _ => (self.access.hosts.iter().map(String::as_str).chain(["localhost"]))
                .any(|allowed| allowed.eq_ignore_ascii_case(name)),
        };
        if host.parse::<Authority>().is_ok_and(|authority| is_ours(authority.host())) {
            return Ok(());
        }
        let cause = format!(
            "Host: expected localhost or a name given with --allow-host, found {:?}",
            excerpt(host)
        );
        Err(Refusal(StatusCode::FORBIDDEN, cause))
    }

    fn check_token(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let Some(token) = &self.access.token else { return Ok(()) };
        let given = header_text(headers, header::AUTHORIZATION.as_str())
            .and_then(|value| value.split_once(' '))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let cause = match given {
            Some((_, given)) if given.as_bytes().ct_eq(token.as_bytes()).into() => return Ok(()),
            Some(_) => "the token is wrong",
            None => "this server needs its token, as \"Authorization: Bearer TOKEN\"",
        };
        Err(Refusal(StatusCode::UNAUTHORIZED, cause.into()))
    }
}

fn check_same_site(headers: &HeaderMap, host: &str) -> Result<(), Refusal> {
    let is_own = |origin: &&str| {
        origin.split_once("://").is_some_and(|(_, authority)| authority.eq_ignore_ascii_case(host))
    };
    let origin = header_text(headers, "origin").filter(|origin| !is_own(origin));
    let site = header_text(headers, "sec-fetch-site")
        .filter(|site| !matches!(*site, "same-origin" | "none"));
    let (name, found) = match (origin, site) {
        (None, None) => return Ok(()),
        (Some(origin), _) => ("Origin", origin),
        (_, Some(site)) => ("Sec-Fetch-Site", site),
    };
    let cause = format!("cross-site requests are refused: {name} is {:?}", excerpt(found));
    Err(Refusal(StatusCode::FORBIDDEN, cause))
}
