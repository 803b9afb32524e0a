//! The settings of a network server.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use gutenberg_input::{Count, Number, Share, Size};
use gutenberg_workloads::{Remarks, TraceSpec, TraceSummaries, WorkloadError, within};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::limits::ProgramLimits;
use super::{GuestFile, ProgramSpec, Word, built_in_name, half, one, one_line, usual_skew};

/// In a path or a body, it stands for the number of the request's key.
pub(crate) const KEY_MARK: &str = "{key}";
pub(crate) const VALUE_BYTES_MAX: u64 = 64 << 20;
const ALL_CONNECTIONS_MAX: u64 = 1 << 20;

/// What a server is guessed to need for each key beside its value, and for each connection.
const KEY_BYTES: u64 = 64;
const CONNECTION_BYTES: u64 = 16 << 10;

program_keys! {
    /// A network server: a RISC-V executable for Linux that listens on a socket.
    ServerSpec {
        /// What its clients speak.
        #[serde(default)]
        pub protocol: ServerProtocol,
        /// Where it listens, inside the emulator. By default it is the protocol's usual port, or else
        /// the only one that it listens on.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub port: Option<Count>,
        /// The path of a Unix socket that it listens on, in place of a port.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub socket: Option<String>,
        /// The connections to each instance, up to 16,384. A request takes one that owes fewest answers.
        #[serde(default = "usual_connections")]
        pub connections: Count,
        /// The most requests that are sent on one connection before the first is answered. By default
        /// there is no limit.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub pipeline: Option<Count>,
        /// Copies of the process, up to 4,096. A key belongs to the one whose position is the remainder
        /// of the key's number. The `limits` hold for each.
        #[serde(default = "one")]
        pub instances: Count,
        /// What the network stack costs: `linux`, `bypass`, or your own counts of instructions.
        #[serde(default)]
        pub network: NetworkStack,
        /// For `http`: the requests to draw from, each like `GET /search?q={key}` or a map. Without
        /// them, keys are read, written and deleted by `GET`, `PUT` and `DELETE` of `path`.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub requests: Vec<ListedRequest>,
        /// For `http`: where a key's value is. By default it is `/{key}`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub path: Option<String>,
    }
}

fn usual_connections() -> Count {
    Count(32)
}

/// What a server's clients speak.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ServerProtocol {
    /// Redis's RESP2, usually on port 6379.
    #[default]
    Redis,
    /// memcached's text protocol, usually on port 11211.
    Memcached,
    /// HTTP/1.1 on connections that stay open, usually on port 8080.
    Http,
}

impl ServerProtocol {
    pub(crate) fn usual_port(self) -> u16 {
        match self {
            Self::Redis => 6379,
            Self::Memcached => 11_211,
            Self::Http => 8080,
        }
    }
}

/// A network stack that comes with Gutenberg.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum KnownStack {
    /// Linux's TCP.
    Linux,
    /// A TCP in user space, over DPDK or the like.
    Bypass,
}

/// The instructions that a network stack runs, on the core whose thread reads or writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct StackCosts {
    /// For each read or write that moves bytes.
    pub call: Count,
    /// For each request that arrives, and for each write.
    pub packet: Count,
    /// For each KiB.
    pub kib: Count,
}

/// What lies between a server and the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected linux, bypass, or the keys `call`, `packet` and `kib`")]
#[non_exhaustive]
pub enum NetworkStack {
    /// One that comes with Gutenberg.
    Known(KnownStack),
    /// One of your own.
    Own(StackCosts),
}

impl Default for NetworkStack {
    fn default() -> Self {
        Self::Known(KnownStack::Linux)
    }
}

impl NetworkStack {
    /// A request that comes alone takes two calls and two packets, and a helper runs 4.8 instructions in a
    /// nanosecond. Arrakis (OSDI 2014) echoes a packet in 0.38 us. On a Xeon 8260, a `GET` of Redis takes
    /// 3.9 us more over Linux than over bypass. The share of the calls, and the bytes' cost, are assumptions.
    pub(crate) fn costs(self) -> StackCosts {
        let [call, packet, kib] = match self {
            Self::Known(KnownStack::Linux) => [1200, 9000, 1000],
            Self::Known(KnownStack::Bypass) => [100, 800, 0],
            Self::Own(costs) => return costs,
        };
        StackCosts { call: Count(call), packet: Count(packet), kib: Count(kib) }
    }
}

/// A request of HTTP, and what its answer must be.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct HttpRequest {
    /// By default it is `GET`, or `POST` if there is a body.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub method: Option<String>,
    /// Such as `/users/{key}`.
    pub path: String,
    /// Those beside `Content-Length`. `Host` is `localhost` unless you give it.
    #[serde(default)]
    pub headers: BTreeMap<String, Word>,
    /// It may have `{key}` too.
    #[serde(default)]
    pub body: String,
    /// The status of the answer. By default any from 200 to 299 is right.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub status: Option<u16>,
    /// Text that the answer's body must have. It may have `{key}` too.
    #[serde(default)]
    pub contains: String,
    /// How often it is drawn, beside the others. By default it is 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub weight: Option<Number>,
}

impl HttpRequest {
    pub(crate) fn method(&self) -> &str {
        self.method.as_deref().unwrap_or(if self.body.is_empty() { "GET" } else { "POST" })
    }

    pub(crate) fn weight(&self) -> f64 {
        self.weight.map_or(1.0, |weight| weight.0)
    }

    /// No text of the user's may end a line of the request, or a word of its first line.
    fn validate(&self) -> Result<(), String> {
        let is_name = |text: &str| {
            !text.is_empty()
                && text.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_".contains(&it))
        };
        let frames_body =
            |name: &str| ["content-length", "transfer-encoding"].contains(&&*name.to_lowercase());
        validate_path(&self.path)?;
        match self.headers.iter().find(|(name, value)| {
            !is_name(name) || frames_body(name) || value.to_string().contains(char::is_control)
        }) {
            Some((name, _)) => Err(format!("the header {name:?} cannot be sent as it is")),
            None if !is_name(self.method()) => {
                Err(format!("expected a method such as GET, found {:?}", self.method()))
            }
            None if !(0.0..=1e15).contains(&self.weight()) => {
                Err("expected a weight of 0 or more".into())
            }
            None => Ok(()),
        }
    }
}

fn validate_path(path: &str) -> Result<(), String> {
    let is_fit = path.starts_with('/') && path.bytes().all(|byte| byte.is_ascii_graphic());
    is_fit.then_some(()).ok_or_else(|| {
        format!(
            "expected a path that begins with /, with %20 for a space and the like, found {path:?}"
        )
    })
}

/// One of the requests that are sent to a server of HTTP.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected text such as `GET /index.html`, or `path` with any of the keys `method`, `headers`, `body`, `status`, `contains` and `weight`"
)]
#[non_exhaustive]
pub enum ListedRequest {
    /// A path, with or without a method before it.
    Line(String),
    /// One with all its keys.
    Whole(HttpRequest),
}

impl ListedRequest {
    pub(crate) fn whole(&self) -> HttpRequest {
        let line = match self {
            Self::Whole(request) => return request.clone(),
            Self::Line(line) => line.trim().trim_end_matches(" HTTP/1.1"),
        };
        let (method, path) =
            line.split_once(' ').filter(|_| !line.starts_with('/')).unwrap_or(("GET", line));
        HttpRequest {
            method: Some(method.to_uppercase()),
            path: path.trim_start().into(),
            ..HttpRequest::default()
        }
    }
}

impl ServerSpec {
    pub(crate) fn validate(&self) -> Result<(), WorkloadError> {
        let refusal = |message: String| Err(WorkloadError::Input(message));
        within("port", self.port.map_or(1, |port| port.0), 1..=65_535)?;
        within("instances", self.instances.0, 1..=4096)?;
        within(
            "connections",
            self.connections.0,
            1..=(ALL_CONNECTIONS_MAX / self.instances.0).min(16_384),
        )?;
        within("pipeline", self.pipeline.map_or(1, |most| most.0), 1..=1 << 30)?;
        within("value_size", self.value_size, Size { bytes: 1 }..=Size { bytes: VALUE_BYTES_MAX })?;
        let StackCosts { call, packet, kib } = self.network.costs();
        within("network", call.0.max(packet.0).max(kib.0), 0..=10_000_000)?;
        if self.port.is_some() && self.socket.is_some() {
            return refusal("socket: expected either port or socket, found both".into());
        }
        if self.protocol != ServerProtocol::Http
            && (self.path.is_some() || !self.requests.is_empty())
        {
            return refusal("protocol: expected http, since there are requests or a path".into());
        }
        if let Some(path) = &self.path {
            validate_path(path).or_else(|reason| refusal(format!("path: {reason}")))?;
            if !path.contains(KEY_MARK) {
                return refusal(format!(
                    "path: expected {KEY_MARK} in it; to send one request again and again, list it under requests"
                ));
            }
        }
        for (position, request) in self.requests.iter().enumerate() {
            request
                .whole()
                .validate()
                .or_else(|reason| refusal(format!("requests.{position}: {reason}")))?;
        }
        if !self.requests.is_empty() && self.requests.iter().all(|it| it.whole().weight() == 0.0) {
            return refusal("requests: expected a weight above 0".into());
        }
        Ok(())
    }

    /// Checks the settings and the files. Returns a guess at the bytes that it loads, and how many
    /// requests there are, if they run out.
    pub fn measure(&self, known: &TraceSummaries) -> Result<(u64, Option<u64>), WorkloadError> {
        self.validate()?;
        let (own_bytes, requests) = self.program().measure(known)?;
        let mut bytes = (own_bytes + self.connections.0 * CONNECTION_BYTES) * self.instances.0;
        if self.requests.is_empty() && self.trace.is_none() {
            let keys = self.program().key_requests(0)?;
            bytes += keys.keys() * (KEY_BYTES + u64::from(keys.loaded_bytes(0).unwrap_or(0)));
        }
        Ok((bytes, requests))
    }

    /// What a user should hear about valid settings.
    pub fn remarks(&self, known: &TraceSummaries) -> Remarks {
        let mut remarks = self.program().remarks(known);
        if !self.requests.is_empty() {
            remarks.ignore(&["write_share", "value_size", "path"], "beside a list of requests");
        }
        remarks
    }

    /// Only the settings that decide what its loading does.
    pub(crate) fn for_loading(&self) -> Self {
        let ProgramSpec { ops_per_request, write_share, zipf, affinity, keep_files_in, .. } =
            ProgramSpec::new("");
        Self {
            ops_per_request,
            write_share,
            zipf,
            affinity,
            keep_files_in,
            network: NetworkStack::default(),
            ..self.clone()
        }
    }
}
