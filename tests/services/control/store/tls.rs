//! `sslmode`, authorities and client certificates.

use std::fs;
use std::process::Command;

use super::{Attempt, Hosted, set_mode};
use crate::harness::{Authority, Folder, Postgres, Run};

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn each_sslmode_checks_what_it_does_in_libpq() {
    let hosted = Hosted::start();
    let stranger = Authority::new(&hosted.home, "stranger").path;
    hosted.remote("sslmode=verify-full sslrootcert=$CA").starts_like_psql().publish("user:a", &[]).expect(0, "");
    hosted.remote("sslmode=verify-full sslrootcert=$CA host=other.test").fails_like_psql("not valid for name");
    // The common name does not count beside alternative names.
    hosted.remote("sslmode=verify-full sslrootcert=$CA host=server").fails_like_psql("not valid for name");
    hosted.remote("sslmode=verify-ca sslrootcert=$CA host=other.test").starts_like_psql();
    for mode in ["require", "verify-ca", "verify-full"] {
        hosted.local(&format!("sslmode={mode} sslrootcert={stranger}")).fails_like_psql("UnknownIssuer");
        hosted.local(&format!("sslmode={mode} sslrootcert=$CA user=plain")).fails_like_psql("pg_hba.conf");
    }
    hosted.remote("sslmode=verify-full sslrootcert=missing.crt").fails_like_psql("cannot read `missing.crt`");
    hosted.remote("sslmode=disable").fails_like_psql("no encryption");
    hosted.remote("sslmode=disable user=plain").starts_like_psql();
    for user in ["app", "plain"] {
        hosted.remote(&format!("sslmode=allow user={user}")).starts_like_psql();
        hosted.local(&format!("sslmode=prefer user={user}")).starts_like_psql();
    }
    hosted
        .local("user=plain")
        .env("PGSSLMODE", "require")
        .env("PGSSLROOTCERT", "ca.crt")
        .fails_like_psql("pg_hba.conf");
    hosted.local("").env("PGSSLMODE", "require").starts_like_psql();
    hosted.local("user=plain sslrootcert=$CA").env("PGREQUIRESSL", "1").fails_like_psql("pg_hba.conf");

    let _old = hosted.remote("sslrootcert=$CA ssl_max_protocol_version=TLSv1.2").starts_like_psql();
    hosted.server.sql("SELECT version FROM pg_stat_ssl WHERE pid <> pg_backend_pid()").expect(0, "TLSv1.2");
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn authorities_come_from_the_flag_the_string_the_home_folder_or_the_system() {
    let hosted = Hosted::start();
    let ca = &hosted.authority.path;
    let stranger = Authority::new(&hosted.home, "stranger").path;
    hosted.remote("sslmode=require").store_ca_cert(ca).starts();
    hosted.remote("").store_ca_cert(&fs::read_to_string(ca).unwrap()).starts();
    hosted.remote("").store_ca_cert(&stranger).env("PGSSLROOTCERT", ca).fails("UnknownIssuer");
    hosted.local("user=plain sslmode=disable").store_ca_cert("missing.crt").fails("cannot read `missing.crt`");
    hosted.remote("sslmode=verify-full").env("SSL_CERT_FILE", ca).starts();

    let revoking = hosted.authority.revoke(&hosted.home, "server");
    let harmless = hosted.authority.revoke(&hosted.home, "another");
    hosted.remote(&format!("sslmode=verify-ca sslrootcert=$CA sslcrl={revoking}")).fails_like_psql("Revoked");
    hosted.remote(&format!("sslmode=verify-ca sslrootcert=$CA sslcrl={harmless}")).starts_like_psql();
    hosted.home.write("lists/1.r0", fs::read(&revoking).unwrap());
    hosted.remote("sslrootcert=$CA sslcrldir=lists").fails("Revoked");
    hosted.remote("sslrootcert=$CA sslcrl=missing.crl").fails("cannot read `missing.crl`");

    hosted.home.write(".postgresql/root.crt", fs::read(ca).unwrap());
    hosted.remote("sslmode=verify-full").starts_like_psql();
    hosted.local("sslrootcert=system").env("SSL_CERT_FILE", &stranger).fails("UnknownIssuer");
    hosted.local("sslrootcert=system").env("SSL_CERT_FILE", ca).starts();
    hosted.home.write(".postgresql/root.crl", fs::read(revoking).unwrap());
    hosted.remote("sslmode=verify-full").fails_like_psql("Revoked");
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn less_than_full_verification_must_be_asked_for() {
    let hosted = Hosted::start();
    let stranger = Authority::new(&hosted.home, "stranger").path;
    let by_variable = hosted.remote("").env("PGSSLMODE", "require");
    for attempt in [by_variable, hosted.remote(""), hosted.remote("sslmode=prefer"), hosted.local("sslmode=require")] {
        attempt.env("SSL_CERT_FILE", &stranger).fails_unlike_psql("give its authority in `sslrootcert`");
    }
    hosted.remote("sslmode=require sslrootcert=$CA host=other.test").fails_unlike_psql("not valid for name");
    hosted.remote("sslrootcert=$CA host=other.test").env("PGSSLMODE", "verify-ca").starts_like_psql();
    hosted.remote("sslrootcert=$CA").env("PGCHANNELBINDING", "disable").warns("PGCHANNELBINDING is ignored");

    let plain = Postgres::start();
    let url = format!("postgres://test@db.test:{}/postgres?hostaddr=127.0.0.1", plain.port);
    for mode in ["disable", "allow", "prefer"] {
        Attempt::new(&hosted.home, &url).env("PGSSLMODE", mode).fails_unlike_psql("does not support TLS");
    }
    let pairs = format!("host=db.test hostaddr=127.0.0.1 port={} user=test dbname=postgres", plain.port);
    Attempt::new(&hosted.home, &pairs).env("PGSSLMODE", "disable").starts_like_psql();
    Attempt::new(&hosted.home, &format!("{url}&sslmode=disable")).env("PGSSLROOTCERT", "system").starts();
    let key = "-----BEGIN PRIVATE KEY-----\nc2VjcmV0\n-----END PRIVATE KEY-----";
    Attempt::new(&hosted.home, &format!("{pairs} sslmode=disable"))
        .env("PGSSLKEY", key)
        .fails_unlike_psql("give the path");
    hosted.home.write(".pg_service.conf", "[loose]\nsslmode=disable\n");
    Attempt::new(&hosted.home, &url).env("PGSERVICE", "loose").fails_unlike_psql("does not support TLS");
    Attempt::new(&hosted.home, &format!("{url}&service=loose")).starts_like_psql();
}

#[test]
#[ignore = "needs PostgreSQL; run scripts/test"]
fn a_client_certificate_logs_in() {
    let hosted = Hosted::start();
    let (certificate, key) = hosted.authority.issue_to(&hosted.home, "certified", &[]);
    let attempt =
        |settings: &str| hosted.remote(&format!("user=certified sslmode=verify-full sslrootcert=$CA {settings}"));
    attempt("sslcert=certified.crt sslkey=certified.key").starts_like_psql().publish("user:a", &[]).expect(0, "");
    attempt("").env("PGSSLCERT", &certificate).env("PGSSLKEY", &key).starts_like_psql();
    attempt("").fails_like_psql("requires a valid client certificate");
    attempt("sslcert=missing.crt").fails_like_psql("`missing.crt` does not exist");
    attempt("sslcert=certified.crt sslkey=server.key").fails_like_psql("is not the key of");

    openssl(&hosted.home, "pkcs8 -topk8 -nocrypt -in certified.key -outform DER -out key.der");
    attempt("sslcert=certified.crt sslkey=key.der").starts_like_psql();
    openssl(&hosted.home, "pkcs8 -topk8 -in certified.key -passout pass:hunter2 -out locked.key");
    attempt("sslcert=certified.crt sslkey=locked.key sslpassword=$PW").fails_unlike_psql("is an encrypted key");

    hosted.home.write(".postgresql/postgresql.crt", fs::read(certificate).unwrap());
    let default_key = hosted.write_private(".postgresql/postgresql.key", fs::read(key).unwrap());
    attempt("").starts_like_psql();
    attempt("sslcertmode=disable").fails("requires a valid client certificate");
    set_mode(&default_key, 0o644);
    attempt("").warns("others have access to the key");
}

#[test]
#[ignore = "needs PostgreSQL and OpenSSL; run scripts/test"]
fn certificates_from_the_usual_openssl_commands_are_verified() {
    let mut hosted = Hosted::start();
    let home = Folder::new();
    let self_signed = |name: &str, subject: &str| {
        openssl(&home, &format!("req -new -x509 -nodes -subj /CN={subject} -keyout {name}.key -out {name}.crt"));
    };
    self_signed("root", "root");
    self_signed("impostor", "root");
    self_signed("own", "db.test");
    self_signed("twin", "db.test");
    // OpenSSL 3.0 makes these in version 1.
    openssl(&home, "req -new -nodes -subj /CN=db.test -keyout leaf.key -out leaf.csr");
    openssl(&home, "x509 -req -in leaf.csr -CA root.crt -CAkey root.key -CAcreateserial -out leaf.crt");
    openssl(&home, "x509 -req -in leaf.csr -CA root.crt -CAkey root.key -days -1 -out expired.crt");
    let (by_name, by_name_key) = hosted.authority.issue_to(&home, "db.test", &[]);

    let cases = [
        (home.path("leaf.crt"), home.path("leaf.key"), home.path("root.crt"), home.path("impostor.crt")),
        (home.path("own.crt"), home.path("own.key"), home.path("own.crt"), home.path("twin.crt")),
        (by_name, by_name_key, hosted.authority.path.clone(), home.path("root.crt")),
    ];
    for (certificate, key, right, wrong) in cases {
        hosted.server.change_certificate(&certificate, &key);
        let attempt = |settings: &str| hosted.remote(&format!("sslmode=verify-full sslrootcert={right} {settings}"));
        attempt("channel_binding=require").starts_like_psql();
        attempt("ssl_max_protocol_version=TLSv1.2").starts_like_psql();
        attempt("host=other.test").fails_like_psql("does not check the name");
        attempt("host=other.test sslmode=verify-ca").starts_like_psql();
        attempt(&format!("sslrootcert={wrong} sslmode=verify-ca")).fails_like_psql("invalid peer certificate");
    }
    hosted.server.change_certificate(&home.path("expired.crt"), &home.path("leaf.key"));
    let settings = format!("sslmode=verify-ca sslrootcert={}", home.path("root.crt"));
    hosted.remote(&settings).fails_like_psql("invalid peer certificate");

    openssl(&home, "req -new -nodes -subj /CN=certified -keyout client.key -out client.csr");
    openssl(&home, "x509 -req -in client.csr -CA root.crt -CAkey root.key -out client.crt");
    let rules = "hostssl all all 127.0.0.1/32 cert";
    let server = Postgres::with_tls(&home.path("leaf.crt"), &home.path("leaf.key"), &home.path("root.crt"), rules);
    server.sql("CREATE ROLE certified SUPERUSER LOGIN").expect(0, "");
    let url = format!("postgres://certified@127.0.0.1:{}/postgres?sslcert=client.crt&sslkey=client.key", server.port);
    Attempt::new(&home, &url).starts_like_psql();
}

#[test]
#[ignore = "needs PostgreSQL and OpenSSL; run scripts/test"]
fn an_old_style_certificate_needs_the_right_purpose_and_a_valid_authority() {
    let mut hosted = Hosted::start();
    let home = Folder::new();
    let self_signed = |name: &str, settings: &str| {
        openssl(&home, &format!("req -new -x509 -nodes {settings} -keyout {name}.key -out {name}.crt"));
    };
    self_signed("client", "-subj /CN=db.test -addext extendedKeyUsage=clientAuth");
    self_signed("only-signing", "-subj /CN=db.test -addext keyUsage=keyCertSign");
    self_signed("no-signing", "-subj /CN=root -addext keyUsage=digitalSignature");
    self_signed("for-clients", "-subj /CN=root -addext extendedKeyUsage=clientAuth");
    openssl(&home, "req -new -nodes -subj /CN=root -keyout expired.key -out expired.csr");
    openssl(&home, "x509 -req -in expired.csr -signkey expired.key -days -1 -out expired.crt");
    openssl(&home, "req -new -nodes -subj /CN=db.test -keyout leaf.key -out leaf.csr");

    let mut refuses = |server: &str, authority: &str, cause: &str| {
        hosted.server.change_certificate(&home.path(&format!("{server}.crt")), &home.path(&format!("{server}.key")));
        let settings = format!("sslmode=verify-full sslrootcert={}", home.path(&format!("{authority}.crt")));
        hosted.remote(&settings).fails_like_psql(cause);
    };
    refuses("client", "client", "InvalidPurpose");
    refuses("only-signing", "only-signing", "InvalidPurpose");
    for (authority, cause) in
        [("no-signing", "InvalidPurpose"), ("for-clients", "InvalidPurpose"), ("expired", "Expired")]
    {
        let signing = format!("-CA {authority}.crt -CAkey {authority}.key -CAcreateserial");
        openssl(&home, &format!("x509 -req -in leaf.csr {signing} -out leaf.crt"));
        refuses("leaf", authority, cause);
    }
}

fn openssl(folder: &Folder, arguments: &str) {
    Run::of(Command::new("openssl").args(arguments.split(' ')).current_dir(folder.path(""))).expect(0, "");
}
