//! HTTP and HTTPS to granted hosts.
//!
//! A thread makes the request and hands over the body a piece at a time, so the machine can stop waiting, and can
//! refuse a body that outgrows its cap. Redirects are followed here rather than by `ureq`, since each needs the grant.

mod address;
#[cfg(test)]
mod tests;

use std::fmt::Display;
use std::io::Read;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::Duration;

use ureq::Agent;
use ureq::http::{self, HeaderMap, HeaderName, HeaderValue, Method, header};
use ureq::tls::{RootCerts, TlsConfig};

use super::{PATIENCE, PIECE_BYTES, denied, excerpt};
use crate::runtime::{Machine, Stop};
use address::Address;

pub(crate) const GRANT: &str = "net.http";

const MOST_REDIRECTS: u32 = 10;
const MOST_HEADERS: usize = 100;
const MOST_HEADER_BYTES: usize = 32 << 10;
/// Connecting cannot be cancelled, so this is how long a thread can outlast its run. It then sends nothing.
const CONNECTING: Duration = Duration::from_secs(60);

/// With these a guest could address another host on the same server, or pass one request off as two.
const RESERVED_HEADERS: [HeaderName; 5] =
    [header::HOST, header::CONTENT_LENGTH, header::TRANSFER_ENCODING, header::CONNECTION, header::UPGRADE];

pub(crate) struct Request {
    method: Method,
    address: Address,
    headers: HeaderMap,
    body: Option<Vec<u8>>,
}

impl Request {
    pub fn new(method: &str, url: &str) -> Result<Self, Stop> {
        const MOST_METHOD_BYTES: usize = 32;
        let address = Address::parse(url).map_err(|why| failure(&excerpt(url), why))?;
        let parsed = (method.len() <= MOST_METHOD_BYTES).then(|| method.to_ascii_uppercase().parse::<Method>().ok());
        // A tunnel would lead past the granted host.
        let Some(method) = parsed.flatten().filter(|method| method != Method::CONNECT) else {
            return Err(failure(&address, format_args!("`{}` cannot be its method", excerpt(method))));
        };
        Ok(Self { method, address, headers: HeaderMap::new(), body: None })
    }

    pub fn add_header(&mut self, name: &str, value: &str) -> Result<(), Stop> {
        let refused = |why: &dyn Display| failure(&self.address, format_args!("the header `{}` {why}", excerpt(name)));
        if self.headers.len() == MOST_HEADERS || name.len() + value.len() > MOST_HEADER_BYTES {
            return Err(refused(&format_args!("exceeds {MOST_HEADERS} headers of {MOST_HEADER_BYTES} bytes")));
        }
        let name = HeaderName::try_from(name).map_err(|_| refused(&"has no valid name"))?;
        let value = HeaderValue::from_bytes(value.as_bytes()).map_err(|_| refused(&"has no valid value"))?;
        if RESERVED_HEADERS.contains(&name) {
            return Err(refused(&"cannot be set by a program"));
        }
        self.headers.append(name, value);
        Ok(())
    }

    pub fn set_body(&mut self, machine: &mut Machine, body: &[u8]) -> Result<(), Stop> {
        machine.require_room(body.len())?;
        self.body = Some(body.to_vec());
        Ok(())
    }

    pub fn send(self, machine: &mut Machine) -> Result<Exchange, Stop> {
        let scopes: Vec<String> = machine.granted(GRANT).map(str::to_owned).collect();
        if !is_granted(&scopes, &self.address) {
            return Err(denied(format!("a request to {}", shown(&self.address)), GRANT, &self.address.scope()));
        }
        machine.check_time()?;
        machine.flush()?;
        let (sender, progress) = mpsc::sync_channel(2);
        let (agent, address) = (agent(RootCerts::WebPki), self.address.clone());
        let worker = Worker { agent: agent.clone(), scopes, sender };
        let thread = thread::Builder::new().name("cairn-http".to_owned());
        thread.spawn(move || worker.run(self)).map_err(|error| failure(&address, error))?;
        Ok(Exchange { agent, address, progress, status: None, body: Vec::new() })
    }

    fn redirect(&mut self, status: u16, address: Address) {
        let becomes_get = match status {
            301 | 302 => self.method == Method::POST,
            303 => self.method != Method::HEAD,
            _ => false,
        };
        if becomes_get {
            (self.method, self.body) = (Method::GET, None);
            self.headers.remove(header::CONTENT_TYPE);
        }
        if !address.has_origin_of(&self.address) {
            for credential in [header::AUTHORIZATION, header::COOKIE, header::PROXY_AUTHORIZATION] {
                self.headers.remove(credential);
            }
        }
        self.address = address;
    }
}

fn is_granted(scopes: &[String], address: &Address) -> bool {
    scopes.iter().any(|scope| address.is_covered_by(scope))
}

fn shown(address: &dyn Display) -> String {
    format!("`{}`", excerpt(&address.to_string()))
}

fn failure(address: &dyn Display, cause: impl Display) -> Stop {
    Stop::fault(format!("the request to {} failed: {cause}", shown(address)))
}

fn cryptography() -> Arc<rustls::crypto::CryptoProvider> {
    // The successor, AWS-LC, is a C library of many times the build time. What `ring` lacks is post-quantum key
    // exchange, as SECURITY.md says. This is `allow` since earlier releases of rustls 0.23 do not deprecate it.
    #[allow(deprecated)]
    Arc::new(rustls::crypto::ring::default_provider())
}

/// One for each exchange. It keeps no connection, so it never repeats a request on finding one stale.
fn agent(roots: RootCerts) -> Agent {
    let config = Agent::config_builder()
        .proxy(None)
        .max_redirects(0)
        .max_idle_connections(0)
        .http_status_as_error(false)
        .allow_non_standard_methods(true)
        .timeout_connect(Some(CONNECTING))
        .user_agent(concat!("cairn/", env!("CARGO_PKG_VERSION")))
        .tls_config(TlsConfig::builder().root_certs(roots).unversioned_rustls_crypto_provider(cryptography()).build());
    config.build().new_agent()
}

/// A request that is under way. Dropping this closes its connection.
pub(crate) struct Exchange {
    agent: Agent,
    address: Address,
    progress: Receiver<Progress>,
    /// Known once the body is whole.
    status: Option<u16>,
    body: Vec<u8>,
}

enum Progress {
    Piece(Vec<u8>),
    Ended { status: u16 },
    RedirectDenied(Box<Address>),
    Failed(String),
}

impl Exchange {
    /// The status and the body.
    pub fn wait(&mut self, machine: &mut Machine) -> Result<(u16, &[u8]), Stop> {
        loop {
            if let Some(status) = self.status {
                return Ok((status, &self.body));
            }
            machine.check_time()?;
            match self.progress.recv_timeout(PATIENCE) {
                Ok(Progress::Piece(piece)) => {
                    machine.require_room(self.body.len() + piece.len())?;
                    self.body.try_reserve(piece.len()).map_err(|_| Stop::OutOfMemory)?;
                    self.body.extend(piece);
                }
                Ok(Progress::Ended { status }) => self.status = Some(status),
                Ok(Progress::RedirectDenied(target)) => {
                    let what = format!("a redirect from {} to {}", shown(&self.address), shown(&target));
                    return Err(denied(what, GRANT, &target.scope()));
                }
                Ok(Progress::Failed(cause)) => return Err(self.failure(excerpt(&cause))),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(self.failure("its thread was lost")),
            }
        }
    }

    pub fn failure(&self, cause: impl Display) -> Stop {
        failure(&self.address, cause)
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        self.agent.clone().shutdown();
    }
}

struct Worker {
    agent: Agent,
    scopes: Vec<String>,
    sender: SyncSender<Progress>,
}

type AnyError = Box<dyn std::error::Error>;

impl Worker {
    fn run(self, request: Request) {
        let last = self.exchange(request).unwrap_or_else(|error| Progress::Failed(error.to_string()));
        // Nobody listens once the exchange has been dropped.
        let _ = self.sender.send(last);
    }

    fn exchange(&self, mut request: Request) -> Result<Progress, AnyError> {
        for _ in 0..=MOST_REDIRECTS {
            let response = self.ask(&request)?;
            let status = response.status().as_u16();
            let location = response.headers().get(header::LOCATION);
            let Some(location) = location.filter(|_| matches!(status, 301..=303 | 307 | 308)) else {
                drop(request);
                self.pass_on(response.into_body().into_reader())?;
                return Ok(Progress::Ended { status });
            };
            let target = request.address.follow(&String::from_utf8_lossy(location.as_bytes()));
            let target = target.map_err(|why| format!("its redirect cannot be followed: {why}"))?;
            if !is_granted(&self.scopes, &target) {
                return Ok(Progress::RedirectDenied(target.into()));
            }
            request.redirect(status, target);
        }
        Err(format!("it was redirected more than {MOST_REDIRECTS} times").into())
    }

    fn ask(&self, request: &Request) -> Result<http::Response<ureq::Body>, ureq::Error> {
        let mut head = http::Request::new(());
        *head.method_mut() = request.method.clone();
        *head.uri_mut() = request.address.uri().clone();
        *head.headers_mut() = request.headers.clone();
        let expects_body = matches!(request.method, Method::POST | Method::PUT | Method::PATCH);
        match request.body.as_deref().or(expects_body.then_some(&[])) {
            Some(body) => self.agent.run(head.map(|()| body)),
            None => self.agent.run(head),
        }
    }

    fn pass_on(&self, mut body: impl Read) -> Result<(), AnyError> {
        loop {
            let mut piece = Vec::new();
            if body.by_ref().take(PIECE_BYTES as u64).read_to_end(&mut piece)? == 0 {
                return Ok(());
            }
            self.sender.send(Progress::Piece(piece))?;
        }
    }
}
