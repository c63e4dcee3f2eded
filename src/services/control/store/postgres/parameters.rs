//! libpq's settings as text, each with where it came from.
//!
//! A slip in quoting can put a password into any value, so an error names a setting and never shows its value.

use std::collections::BTreeMap;
use std::env;
use std::os::unix::ffi::OsStringExt as _;
use std::path::PathBuf;

use anyhow::{Context as _, Result, bail, ensure};

/// Each keyword of libpq, and its variable if it has one.
const KEYWORDS: &[(&str, Option<&str>)] = &[
    ("application_name", Some("PGAPPNAME")),
    ("channel_binding", Some("PGCHANNELBINDING")),
    ("client_encoding", Some("PGCLIENTENCODING")),
    ("connect_timeout", Some("PGCONNECT_TIMEOUT")),
    ("dbname", Some("PGDATABASE")),
    ("fallback_application_name", None),
    ("gssdelegation", Some("PGGSSDELEGATION")),
    ("gssencmode", Some("PGGSSENCMODE")),
    ("gsslib", Some("PGGSSLIB")),
    ("host", Some("PGHOST")),
    ("hostaddr", Some("PGHOSTADDR")),
    ("keepalives", None),
    ("keepalives_count", None),
    ("keepalives_idle", None),
    ("keepalives_interval", None),
    ("krbsrvname", Some("PGKRBSRVNAME")),
    ("load_balance_hosts", Some("PGLOADBALANCEHOSTS")),
    ("max_protocol_version", Some("PGMAXPROTOCOLVERSION")),
    ("min_protocol_version", Some("PGMINPROTOCOLVERSION")),
    ("oauth_client_id", None),
    ("oauth_client_secret", None),
    ("oauth_issuer", None),
    ("oauth_scope", None),
    ("options", Some("PGOPTIONS")),
    ("passfile", Some("PGPASSFILE")),
    ("password", Some("PGPASSWORD")),
    ("port", Some("PGPORT")),
    ("replication", None),
    ("require_auth", Some("PGREQUIREAUTH")),
    ("requirepeer", Some("PGREQUIREPEER")),
    ("scram_client_key", None),
    ("scram_server_key", None),
    ("service", Some("PGSERVICE")),
    ("ssl_max_protocol_version", Some("PGSSLMAXPROTOCOLVERSION")),
    ("ssl_min_protocol_version", Some("PGSSLMINPROTOCOLVERSION")),
    ("sslcert", Some("PGSSLCERT")),
    ("sslcertmode", Some("PGSSLCERTMODE")),
    ("sslcompression", Some("PGSSLCOMPRESSION")),
    ("sslcrl", Some("PGSSLCRL")),
    ("sslcrldir", Some("PGSSLCRLDIR")),
    ("sslkey", Some("PGSSLKEY")),
    ("sslkeylogfile", None),
    ("sslmode", Some("PGSSLMODE")),
    ("sslnegotiation", Some("PGSSLNEGOTIATION")),
    ("sslpassword", None),
    ("sslrootcert", Some("PGSSLROOTCERT")),
    ("sslsni", Some("PGSSLSNI")),
    ("target_session_attrs", Some("PGTARGETSESSIONATTRS")),
    ("tcp_user_timeout", None),
    ("user", Some("PGUSER")),
];

pub(in crate::services::control::store) fn is_keyword(word: &str) -> bool {
    KEYWORDS.iter().any(|(keyword, _)| *keyword == word)
}

/// The keyword that a word is a misspelling of.
pub(super) fn similar_keyword(word: &str) -> Option<&'static str> {
    let word = word.to_ascii_lowercase();
    KEYWORDS.iter().map(|(keyword, _)| *keyword).find(|keyword| strsim::damerau_levenshtein(keyword, &word) <= 1)
}

/// Whether the text sets a password, in the spelling of any driver.
pub(in crate::services::control::store) fn mentions_password(text: &str) -> bool {
    let text = text.to_ascii_lowercase().replace(char::is_whitespace, "");
    text.contains("password=") || text.contains("pwd=")
}

/// A file in the home folder, where libpq looks for its defaults.
pub(super) fn in_home_folder(name: &str) -> Option<PathBuf> {
    Some(env::home_dir()?.join(name))
}

/// Where a setting came from.
#[derive(Clone)]
pub(super) struct Origin {
    /// Words that follow "in", such as `PGPORT`.
    pub place: String,
    /// Whether it is from a variable, or from a service that a variable names.
    pub is_from_variable: bool,
}

impl Origin {
    pub fn connection_string() -> Self {
        Self { place: "the connection string".into(), is_from_variable: false }
    }

    pub fn variable(name: &str) -> Self {
        Self { place: name.into(), is_from_variable: true }
    }
}

/// The value of one keyword.
struct Parameter {
    /// UTF-8, unless it is the password.
    value: Vec<u8>,
    origin: Origin,
}

/// The settings that are given, by keyword.
#[derive(Default)]
pub(super) struct Parameters {
    by_keyword: BTreeMap<String, Parameter>,
    /// Set when a URL has an `@` in a doubtful place, so that what was read as a host may be part of a password.
    pub is_ambiguous: bool,
    /// Whether the string is a URL with a host. Such a string is complete in itself, and is in use beside
    /// variables that were set for other programs, so those may not loosen its TLS.
    pub is_url_with_host: bool,
}

impl Parameters {
    /// Sets a keyword, in place of any earlier value.
    pub fn set(&mut self, keyword: &str, value: Vec<u8>, origin: Origin) -> Result<()> {
        let setting = format!("`{keyword}` in {}", origin.place);
        ensure!(!value.contains(&0), "{setting} holds a zero byte");
        if keyword != "password" {
            let text = str::from_utf8(&value).ok().with_context(|| format!("{setting} is not UTF-8"))?;
            ensure!(!text.contains("PRIVATE KEY-----"), "{setting} holds a private key; give the path of its file");
            // `user= password=x` is a user named `password=x`, which the server's error would quote.
            let holds_url = text.contains("://") && text.contains('@');
            let holds_secret = keyword != "options" && (mentions_password(text) || holds_url);
            ensure!(!holds_secret, "{setting} runs on into a password; check the separators, and write '' for nothing");
        }
        self.by_keyword.insert(keyword.into(), Parameter { value, origin });
        Ok(())
    }

    /// Sets a keyword that has no value yet. An empty value counts as one.
    pub fn set_default(&mut self, keyword: &str, value: Vec<u8>, origin: Origin) -> Result<()> {
        if self.by_keyword.contains_key(keyword) {
            return Ok(());
        }
        self.set(keyword, value, origin)
    }

    /// Takes what is still missing from the `PG*` variables.
    pub fn add_environment(&mut self) -> Result<()> {
        for (keyword, variable) in KEYWORDS {
            if let Some(variable) = variable {
                self.add_variable(keyword, variable)?;
            }
        }
        if env::var("PGREQUIRESSL").is_ok_and(|value| value.starts_with('1')) {
            self.set_default("sslmode", "require".into(), Origin::variable("PGREQUIRESSL"))?;
        }
        Ok(())
    }

    pub fn add_variable(&mut self, keyword: &str, variable: &str) -> Result<()> {
        match env::var_os(variable).filter(|value| !value.is_empty()) {
            Some(value) => self.set_default(keyword, value.into_vec(), Origin::variable(variable)),
            None => Ok(()),
        }
    }

    /// A value that is not empty.
    pub fn bytes(&self, keyword: &str) -> Option<&[u8]> {
        let value = &self.by_keyword.get(keyword)?.value;
        (!value.is_empty()).then_some(value)
    }

    pub fn text(&self, keyword: &str) -> Option<&str> {
        str::from_utf8(self.bytes(keyword)?).ok()
    }

    pub fn path(&self, keyword: &str) -> Option<PathBuf> {
        self.text(keyword).map(PathBuf::from)
    }

    pub fn list(&self, keyword: &str) -> Vec<&str> {
        self.text(keyword).map(|text| text.split(',').collect()).unwrap_or_default()
    }

    /// A whole number above zero. To libpq, zero and less ask for the default.
    pub fn positive(&self, keyword: &str) -> Result<Option<u32>> {
        let Some(text) = self.text(keyword) else { return Ok(None) };
        let Ok(number) = text.trim().parse::<i32>() else { bail!("{} is not a whole number", self.describe(keyword)) };
        Ok(u32::try_from(number).ok().filter(|number| *number > 0))
    }

    /// A value that must be one of `choices`.
    pub fn choice(&self, keyword: &str, choices: &[&'static str]) -> Result<Option<&'static str>> {
        let Some(text) = self.text(keyword) else { return Ok(None) };
        match choices.iter().find(|choice| **choice == text) {
            Some(choice) => Ok(Some(choice)),
            None => bail!("{} is not one of {}", self.describe(keyword), choices.join(", ")),
        }
    }

    pub fn is_from_variable(&self, keyword: &str) -> bool {
        self.by_keyword.get(keyword).is_some_and(|parameter| parameter.origin.is_from_variable)
    }

    /// A setting and its place, for a message.
    pub fn describe(&self, keyword: &str) -> String {
        match self.by_keyword.get(keyword) {
            Some(parameter) => format!("`{keyword}` in {}", parameter.origin.place),
            None => format!("`{keyword}`"),
        }
    }
}
