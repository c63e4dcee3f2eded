//! Reads libpq's two forms of connection string: a URL, and `keyword=value` pairs.

use anyhow::{Context as _, Result, bail, ensure};
use percent_encoding::percent_decode_str;

use super::Parameters;
use super::parameters::{Origin, is_keyword, similar_keyword};
use crate::base::text::Quoted;

pub(in crate::services::control::store) fn is_url(text: &str) -> bool {
    after_scheme(text).is_some()
}

fn after_scheme(text: &str) -> Option<&str> {
    // A secret that was made from a file often ends in a line break.
    let text = text.trim_ascii();
    text.strip_prefix("postgres://").or_else(|| text.strip_prefix("postgresql://"))
}

pub(super) fn parse(text: &str) -> Result<Parameters> {
    let mut reader = Reader::default();
    match after_scheme(text) {
        Some(rest) => {
            reader.read_url(rest)?;
            let names_host = |keyword| reader.parameters.text(keyword).is_some();
            reader.parameters.is_url_with_host = names_host("host") || names_host("hostaddr");
        }
        None => reader.read_pairs(text)?,
    }
    Ok(reader.parameters)
}

/// Collects the settings of one connection string, and knows what its errors may safely quote.
#[derive(Default)]
struct Reader {
    parameters: Parameters,
    /// How many `keyword=value` pairs have been read.
    pairs: usize,
    /// Whether one of those was a secret. If it was not quoted, the next words may be more of it.
    is_after_secret: bool,
}

impl Reader {
    fn read_pairs(&mut self, text: &str) -> Result<()> {
        let mut rest = text.trim_ascii_start();
        while !rest.is_empty() {
            let end = rest.find(|c: char| c == '=' || c.is_ascii_whitespace()).unwrap_or(rest.len());
            let (keyword, after_keyword) = rest.split_at(end);
            let Some(after_sign) = after_keyword.trim_ascii_start().strip_prefix('=') else {
                bail!("{} has no `=`; put a value that holds spaces in single quotes", self.place());
            };
            rest = after_sign.trim_ascii_start();
            let value = take_value(&mut rest).with_context(|| format!("{} has no closing quote", self.place()))?;
            self.add_pair(keyword, value.into())?;
            rest = rest.trim_ascii_start();
        }
        Ok(())
    }

    /// Reads `[user[:password]@][host[:port],…][/dbname][?keyword=value&…]`.
    fn read_url(&mut self, text: &str) -> Result<()> {
        let mut rest = text;
        if let Some(end) = end_of_credentials(text) {
            let credentials = &text[..end];
            let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
            self.add_url_part("user", user)?;
            self.add_url_part("password", password)?;
            rest = &text[end + 1..];
            // The `@` may as well be in the value of `?password=`.
            self.parameters.is_ambiguous = credentials.contains('?');
        }
        self.parameters.is_ambiguous |= rest.contains('@');
        let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, dbname) = location.split_once('/').unwrap_or((location, ""));
        self.read_hosts(hosts)?;
        self.add_url_part("dbname", dbname)?;
        for pair in query.split_terminator('&') {
            let Some((keyword, value)) = pair.split_once('=') else {
                bail!("{} has no `=`; write an & in a value as %26", self.place());
            };
            self.add_pair(&percent_decode_str(keyword).decode_utf8_lossy(), percent_decode_str(value).collect())?;
        }
        Ok(())
    }

    fn read_hosts(&mut self, list: &str) -> Result<()> {
        ensure!(!list.contains('@'), "the URL has a second @; write one in a user name or password as %40");
        let mut hosts = Vec::new();
        let mut ports = Vec::new();
        for entry in list.split(',') {
            let (host, port) = split_port(entry).context("the URL has a malformed [IPv6 address]")?;
            hosts.push(host);
            ports.push(port);
        }
        self.add_url_part("host", &hosts.join(","))?;
        self.add_url_part("port", &ports.join(","))
    }

    /// An empty part leaves its setting to the service file and the variables.
    fn add_url_part(&mut self, keyword: &str, encoded: &str) -> Result<()> {
        if encoded.is_empty() {
            return Ok(());
        }
        self.set(keyword, percent_decode_str(encoded).collect())
    }

    fn add_pair(&mut self, keyword: &str, value: Vec<u8>) -> Result<()> {
        match keyword {
            // JDBC's spelling, old libpq's, and tokio-postgres's.
            "ssl" if value == b"true" => self.set("sslmode", "require".into())?,
            "requiressl" if value.starts_with(b"1") => self.set("sslmode", "require".into())?,
            "requiressl" => self.set("sslmode", "prefer".into())?,
            "keepalives_retries" => self.set("keepalives_count", value)?,
            _ if is_keyword(keyword) => self.set(keyword, value)?,
            _ => bail!(self.unknown_keyword_message(keyword)),
        }
        self.pairs += 1;
        self.is_after_secret |= ["password", "secret", "_key"].iter().any(|ending| keyword.ends_with(ending));
        Ok(())
    }

    fn set(&mut self, keyword: &str, value: Vec<u8>) -> Result<()> {
        self.parameters.set(keyword, value, Origin::connection_string())
    }

    /// Quotes the word only if it cannot be part of a password.
    fn unknown_keyword_message(&self, word: &str) -> String {
        let mut message = format!("{} has a keyword that libpq does not know", self.place());
        let is_a_name = word.chars().all(|c| c.is_ascii_alphabetic() || c == '_' || c == '-');
        if is_a_name && !self.is_after_secret && !self.parameters.is_ambiguous {
            message += &format!(", {}", Quoted(word));
        }
        if let Some(keyword) = similar_keyword(word) {
            message += &format!("; did you mean `{keyword}`?");
        }
        message
    }

    fn place(&self) -> String {
        format!("setting {} of the connection string", self.pairs + 1)
    }
}

/// Takes a bare or quoted value off the front of the text. Gives nothing if a quote stays open.
fn take_value(text: &mut &str) -> Option<String> {
    let is_quoted = text.starts_with('\'');
    let mut characters = text[usize::from(is_quoted)..].chars();
    let mut value = String::new();
    loop {
        match characters.next() {
            None if is_quoted => return None,
            None => break,
            Some('\'') if is_quoted => break,
            Some(c) if c.is_ascii_whitespace() && !is_quoted => break,
            Some('\\') => {
                if let Some(escaped) = characters.next() {
                    value.push(escaped);
                }
            }
            Some(c) => value.push(c),
        }
    }
    *text = characters.as_str();
    Some(value)
}

/// Where the `@` after the user and password is.
///
/// libpq looks no further than the first `/`. Generated passwords often hold one, so a later `@` counts too where the
/// text makes no sense as hosts and a database's name. In `ann:pa/ss@db`, `pa` is no port. In `ann:12/34@db/policy`,
/// `12` could be one, but what follows the `@` looks like a host and a path.
fn end_of_credentials(text: &str) -> Option<usize> {
    let at = text.find('@')?;
    let Some((before_slash, after_slash)) = text[..at].split_once('/') else { return Some(at) };
    let hosts = before_slash.split('?').next().unwrap_or_default();
    let has_bad_port = hosts.split(',').filter_map(split_port).any(|(_, port)| !is_digits(port));
    let is_in_path = !after_slash.contains('?');
    let precedes_host = text[at..].split('?').next().is_some_and(|rest| rest.contains([':', '/']));
    let is_end_of_password = has_bad_port || (is_in_path && precedes_host && hosts.contains(':'));
    is_end_of_password.then_some(at)
}

fn is_digits(text: &str) -> bool {
    percent_decode_str(text).all(|byte| byte.is_ascii_digit())
}

/// Splits `host:port` or `[address]:port`. The port may be missing.
fn split_port(entry: &str) -> Option<(&str, &str)> {
    let Some(bracketed) = entry.strip_prefix('[') else { return Some(entry.split_once(':').unwrap_or((entry, ""))) };
    let (address, rest) = bracketed.split_once(']')?;
    let port = if rest.is_empty() { rest } else { rest.strip_prefix(':')? };
    (!address.is_empty()).then_some((address, port))
}
