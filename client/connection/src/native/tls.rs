//! The client's side of TLS.

use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, DigitallySignedStruct, SignatureScheme};
use tokio::net::TcpStream;
use tokio_rustls::client::TlsStream;

/// Names a PEM file of certificates to trust beside the system's authorities.
const CA_FILE: &str = "ISOSTREAM_CA_FILE";

pub(crate) async fn secure(host: &str, stream: TcpStream) -> Result<TlsStream<TcpStream>, String> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    let mut named = Vec::new();
    if let Some(path) = std::env::var_os(CA_FILE).filter(|path| !path.is_empty()) {
        let certificates = CertificateDer::pem_file_iter(&path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        named = certificates.map_err(|cause| format!("cannot read {}: {cause}", path.display()))?;
        if roots.add_parsable_certificates(named.clone()).0 == 0 {
            return Err(format!("{} holds no certificate as PEM", path.display()));
        }
    }
    #[allow(
        deprecated,
        reason = "the provider with post-quantum keys takes minutes more to build, and CMake on some hosts"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let authorities = WebPkiServerVerifier::builder_with_provider(Arc::new(roots), provider.clone()).build();
    let authorities =
        authorities.map_err(|_| format!("this system trusts no authority. Set {CA_FILE} to a PEM file."))?;
    let config = rustls::ClientConfig::builder_with_provider(provider);
    let config = config.with_safe_default_protocol_versions().map_err(|cause| cause.to_string())?;
    let config = config
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Verifier { named, authorities }))
        .with_no_client_auth();
    let name = ServerName::try_from(host.to_owned()).map_err(|_| "its name is not one that TLS allows")?;
    tokio_rustls::TlsConnector::from(Arc::new(config)).connect(name, stream).await.map_err(|cause| {
        match cause.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(rustls::Error::InvalidCertificate(CertificateError::UnknownIssuer | CertificateError::Other(_))) => {
                format!("its certificate is self-signed, or from an unknown authority. Set {CA_FILE} to its PEM file, or to that authority's.")
            }
            Some(rustls::Error::InvalidCertificate(_)) => cause.to_string(),
            _ => format!("TLS failed ({cause}). If it has no TLS, use ws://."),
        }
    })
}

/// Trusts what an authority has signed, and the very certificates that the user has named.
///
/// A self-signed certificate as `openssl req -x509` makes it calls itself an authority and often names no host, so the
/// usual checks refuse it. The server must still prove that it has the certificate's key.
#[derive(Debug)]
struct Verifier {
    named: Vec<CertificateDer<'static>>,
    authorities: Arc<WebPkiServerVerifier>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        revocation: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if self.named.iter().any(|named| named.as_ref() == certificate.as_ref()) {
            return Ok(ServerCertVerified::assertion());
        }
        self.authorities.verify_server_cert(certificate, intermediates, name, revocation, now)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.authorities.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.authorities.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.authorities.supported_verify_schemes()
    }
}
