//! HTTPS against a loopback server. Only here can an exchange trust a certificate that Mozilla's roots do not.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use ureq::tls::Certificate;

use super::*;

/// For 127.0.0.1 until the year 9999, and signed by its own key, which is Ed25519 with a seed of zeros.
const CERTIFICATE: &str = "-----BEGIN CERTIFICATE-----
MIHtMIGgoAMCAQICAQEwBQYDK2VwMBUxEzARBgNVBAMMCkNhaXJuIHRlc3QwIBcN
MDAwMTAxMDAwMDAwWhgPOTk5OTEyMzEwMDAwMDBaMBUxEzARBgNVBAMMCkNhaXJu
IHRlc3QwKjAFBgMrZXADIQA7aie8zrakLWKjqNAqbw1zZTIVdx3iQ6Y6wEihi1na
KaMTMBEwDwYDVR0RBAgwBocEfwAAATAFBgMrZXADQQApkiN42szQpXSRrvwdWpWV
+6eETpUNw6egQLWVKWuULNJPKpMRrYZ+9dMlriA6Gu1jiUsYBlhtX0aaaOtQ6P4P
-----END CERTIFICATE-----";
/// What comes before the seed in PKCS #8.
const KEY_PREFIX: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";

fn certificate() -> Certificate<'static> {
    Certificate::from_pem(CERTIFICATE.as_bytes()).unwrap()
}

/// Answers one request with its first line, and gives the port.
fn serve() -> u16 {
    let key = PrivateKeyDer::Pkcs8([KEY_PREFIX, &[0; 32]].concat().into());
    let chain = vec![CertificateDer::from(certificate().der().to_vec())];
    let config = rustls::ServerConfig::builder_with_provider(cryptography()).with_safe_default_protocol_versions();
    let config = config.unwrap().with_no_client_auth().with_single_cert(chain, key).unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        let connection = rustls::ServerConnection::new(config.into()).unwrap();
        let mut stream = rustls::StreamOwned::new(connection, listener.accept().unwrap().0);
        let lines = BufReader::new(&mut stream).lines().map_while(Result::ok);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        if let Some(line) = head.first() {
            write!(stream, "HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{line}", line.len()).unwrap();
        }
    });
    port
}

fn fetch(roots: RootCerts) -> Result<String, String> {
    let request = Request::new("GET", &format!("https://127.0.0.1:{}/a", serve())).unwrap();
    let (sender, progress) = mpsc::sync_channel(2);
    Worker { agent: agent(roots), scopes: Vec::new(), sender }.run(request);
    match &progress.iter().collect::<Vec<_>>()[..] {
        [Progress::Piece(body), Progress::Ended { status: 200 }] => Ok(String::from_utf8_lossy(body).into_owned()),
        [Progress::Failed(cause)] => Err(cause.clone()),
        _ => panic!("the exchange neither succeeded nor failed"),
    }
}

#[test]
fn an_exchange_completes_only_with_a_trusted_certificate() {
    assert_eq!(fetch(RootCerts::new_with_certs(&[certificate()])).unwrap(), "GET /a HTTP/1.1");
    let cause = fetch(RootCerts::WebPki).unwrap_err();
    assert!(cause.contains("certificate"), "{cause}");
}
