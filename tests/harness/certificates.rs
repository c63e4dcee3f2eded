//! A certificate authority for one test.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt as _;

use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, CertifiedIssuer, DnType, IsCa, KeyIdMethod,
    KeyPair, RevokedCertParams, SanType, SerialNumber, date_time_ymd,
};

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

    /// The paths of a new certificate for these hosts, and of its key, which only its owner may read.
    pub fn issue_to(&self, folder: &Folder, common_name: &str, hosts: &[&str]) -> (String, String) {
        let key = KeyPair::generate().unwrap();
        let hosts: Vec<_> = hosts.iter().map(ToString::to_string).collect();
        let mut params = CertificateParams::new(hosts).unwrap();
        params.distinguished_name.push(DnType::CommonName, common_name);
        params.serial_number = Some(serial_number(common_name));
        let certificate = params.signed_by(&key, &self.issuer).unwrap();
        let key_path = folder.write(&format!("{common_name}.key"), key.serialize_pem());
        fs::set_permissions(&key_path, Permissions::from_mode(0o600)).unwrap();
        (folder.write(&format!("{common_name}.crt"), certificate.pem()), key_path)
    }

    /// The path of a list that revokes what `issue_to` gave to this name.
    pub fn revoke(&self, folder: &Folder, common_name: &str) -> String {
        let revoked = RevokedCertParams {
            serial_number: serial_number(common_name),
            revocation_time: date_time_ymd(2020, 1, 1),
            reason_code: None,
            invalidity_date: None,
        };
        let params = CertificateRevocationListParams {
            this_update: date_time_ymd(2020, 1, 1),
            next_update: date_time_ymd(4000, 1, 1),
            crl_number: 1.into(),
            issuing_distribution_point: None,
            revoked_certs: vec![revoked],
            key_identifier_method: KeyIdMethod::Sha256,
        };
        folder.write(&format!("{common_name}.crl"), params.signed_by(&self.issuer).unwrap().pem().unwrap())
    }
}

fn serial_number(common_name: &str) -> SerialNumber {
    SerialNumber::from_slice(common_name.as_bytes())
}
