//! A certificate authority for one test.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, SanType};

use super::Folder;

pub struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    /// The path of its own certificate.
    pub path: String,
}

impl Authority {
    pub fn new(folder: &Folder, name: &str) -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, name);
        let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        Self { path: folder.write(&format!("{name}.crt"), issuer.pem()), issuer }
    }

    /// The paths of a new certificate and its key. It is for loopback and `spiffe://test/NAME`.
    pub fn issue(&self, folder: &Folder, name: &str) -> (String, String) {
        let key = KeyPair::generate().unwrap();
        let mut params = CertificateParams::new(["localhost".into(), "127.0.0.1".into()]).unwrap();
        params.subject_alt_names.push(SanType::URI(format!("spiffe://test/{name}").try_into().unwrap()));
        let certificate = params.signed_by(&key, &self.issuer).unwrap();
        (
            folder.write(&format!("{name}.crt"), certificate.pem()),
            folder.write(&format!("{name}.key"), key.serialize_pem()),
        )
    }
}
