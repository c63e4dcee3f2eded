//! How the control plane finds and reaches its store. Where libpq's meaning is claimed, `psql` is asked too.

mod failover;
mod locations;
mod roles;
mod strings;
mod tls;

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt as _;

use crate::harness::{Authority, Control, Folder, Postgres, Process, Run, wait_for};

const PASSWORD: &str = "hunter2";

/// A connection string with its variables and flags, to be tried in a home folder.
struct Attempt<'a> {
    home: &'a Folder,
    store: String,
    variables: Vec<(String, String)>,
    args: Vec<String>,
}

impl<'a> Attempt<'a> {
    fn new(home: &'a Folder, store: &str) -> Self {
        Self { home, store: store.into(), variables: vec![("HOME".into(), home.path(""))], args: Vec::new() }
    }

    fn env(mut self, name: &str, value: &str) -> Self {
        self.variables.push((name.into(), value.into()));
        self
    }

    fn store_ca_cert(mut self, path: &str) -> Self {
        self.args.push(format!("--store-ca-cert={path}"));
        self
    }

    /// The running control plane, or all that it wrote. Neither may show the password.
    #[track_caller]
    fn start(&self) -> Result<Control, String> {
        let mut command = Control::command(&self.store, &[]);
        command.args(&self.args).envs(self.variables.clone()).current_dir(self.home.path(""));
        let mut process = Process::start(&mut command);
        let has_started = wait_for("the start or an error", || {
            if process.logs("").iter().any(|line| line.starts_with("error:")) {
                return Some(false);
            }
            process.logs("serving the control plane").pop().map(|_| true)
        });
        let output = process.logs("").join("\n");
        assert!(!output.contains(PASSWORD), "{} shows its password: {output}", self.store);
        if !has_started {
            assert_eq!(process.exit_code(), Some(2));
            return Err(output);
        }
        let address = process.logged_address("serving the control plane");
        Ok(Control { process, url: format!("http://{address}"), address })
    }

    #[track_caller]
    fn starts(&self) -> Control {
        match self.start() {
            Ok(control) => control,
            Err(output) => panic!("{} does not start: {output}", self.store),
        }
    }

    #[track_caller]
    fn warns(&self, text: &str) {
        assert_eq!(self.starts().process.logs(text).len(), 1, "{} should warn of {text:?}", self.store);
    }

    #[track_caller]
    fn fails(&self, text: &str) {
        let Err(output) = self.start() else { panic!("{} starts", self.store) };
        assert!(output.contains(text), "{} should fail with {text:?}: {output}", self.store);
    }

    fn psql(&self, sql: &str) -> Run {
        let mut psql = Postgres::command("psql");
        psql.env_clear().envs(self.variables.clone()).current_dir(self.home.path(""));
        Run::of(psql.args(["-XwAt", "-d", &self.store, "-c", sql]))
    }

    #[track_caller]
    fn starts_like_psql(&self) -> Control {
        self.psql("SELECT 1").expect(0, "1");
        self.starts()
    }

    #[track_caller]
    fn fails_like_psql(&self, text: &str) {
        self.psql("SELECT 1").expect(2, "");
        self.fails(text);
    }

    #[track_caller]
    fn fails_unlike_psql(&self, text: &str) {
        self.psql("SELECT 1").expect(0, "1");
        self.fails(text);
    }
}

/// A server with a certificate for `localhost` and `db.test` from a private authority.
///
/// `app` logs in with a password over TLS or the socket, `plain` without TLS, and `certified` with a certificate.
struct Hosted {
    server: Postgres,
    home: Folder,
    authority: Authority,
}

impl Hosted {
    fn start() -> Self {
        let home = Folder::new();
        let authority = Authority::new(&home, "ca");
        let (certificate, key) = authority.issue_to(&home, "server", &["localhost", "db.test"]);
        let rules = "hostssl all certified 127.0.0.1/32 cert\n\
                     hostnossl all plain 127.0.0.1/32 trust\n\
                     hostssl all app,odd 127.0.0.1/32 scram-sha-256\n\
                     local all app scram-sha-256";
        let server = Postgres::with_tls(&certificate, &key, &authority.path, rules);
        for role in ["app", "plain", "certified"] {
            server.sql(&format!("CREATE ROLE {role} SUPERUSER LOGIN PASSWORD '{PASSWORD}'")).expect(0, "");
        }
        Self { server, home, authority }
    }

    /// Fills in `$PORT`, `$CA` and `$PW`.
    fn attempt(&self, template: &str) -> Attempt<'_> {
        let store = template.replace("$PORT", &self.server.port).replace("$PW", PASSWORD);
        Attempt::new(&self.home, &store.replace("=$CA", &format!("={}", self.authority.path)))
    }

    /// `app` at a name that is not loopback's. Later settings replace these.
    fn remote(&self, settings: &str) -> Attempt<'_> {
        self.attempt(&format!(
            "host=db.test hostaddr=127.0.0.1 port=$PORT dbname=postgres user=app password=$PW {settings}"
        ))
    }

    fn local(&self, settings: &str) -> Attempt<'_> {
        self.remote(&format!("host=localhost {settings}"))
    }

    fn write_private(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = self.home.write(name, content);
        set_mode(&path, 0o600);
        path
    }
}

fn set_mode(path: &str, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}
