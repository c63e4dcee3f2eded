//! Turns the file of issuers into [`Settings`], or reports all its errors with their places.

mod issuer;

use std::path::{Path, PathBuf};
use std::str::FromStr as _;

use hyper::header::HeaderName;

use super::api_callers::ApiCallers;
use super::claims::Pattern;
use super::credentials::TokenLocation;
use super::format::{AuthZenEntry, HeaderGroupsEntry, IssuersDocument};
use super::settings::{HeaderGroups, Settings};
use super::source::holds_secrets;
use crate::base::diagnostic::InvalidPolicy;
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::Quoted;
use crate::format::syntax::{At, OneOrMore, Place, Reader, Reporter, Text, decode};

/// `path` names the file in diagnostics, and relative paths in it start from its folder.
pub(super) fn parse(path: &Path, content: &[u8]) -> Result<Settings, InvalidPolicy> {
    let name = path.to_string_lossy();
    let mut reporter = Reporter::default();
    let documents = Reader::new().read(&name, content, &mut reporter);
    if let Some(second) = documents.get(1) {
        reporter.error(second.place, "the file of issuers has one document").help("join the two, without `---`");
    }
    if documents.is_empty() && !reporter.has_errors() {
        let start = Place { file: 0, line: 1, column: 1 };
        reporter.error(start, "the file is empty").help("to trust no issuer, write `issuers: []`");
    }
    let document = documents.first().and_then(|document| decode(document, &mut reporter)).unwrap_or_default();

    let mut checker = Checker { folder: path.parent().unwrap_or(path), reporter };
    let settings = checker.settings(&document);
    if checker.reporter.has_errors() {
        return Err(InvalidPolicy { diagnostics: checker.reporter.finish() });
    }
    Ok(settings)
}

/// Reports each error and carries on with a stand-in value, which is never used.
struct Checker<'s> {
    /// What the file's relative paths start from.
    folder: &'s Path,
    reporter: Reporter<'s>,
}

impl Checker<'_> {
    fn settings(&mut self, document: &IssuersDocument) -> Settings {
        if let Some(version) = &document.version
            && version.value != "1"
        {
            self.reporter
                .error(version.place, format!("unknown version {}", Quoted(version)))
                .help("this release reads version 1");
        }
        let token_locations = match &document.token_in {
            Some(places) => self.entries(places).iter().filter_map(|place| self.token_location(place)).collect(),
            None => vec![TokenLocation::BEARER],
        };
        Settings {
            issuers: self.issuers(document.issuers.as_deref().unwrap_or_default()),
            omits_issuers: document.issuers.is_none(),
            token_locations,
            any_issuer: None,
            header_groups: document.header_groups.as_ref().and_then(|entry| self.header_groups(entry)),
            api_callers: document.authzen.as_ref().map(|entry| self.api_callers(entry)),
        }
    }

    fn token_location(&mut self, place: &Text) -> Option<TokenLocation> {
        // A cookie's name has the same characters as a header's.
        let is_name = |name: &str| HeaderName::from_str(name).is_ok();
        let location = match place.split_once(':') {
            Some(("header", name)) => HeaderName::from_str(name).ok().map(TokenLocation::Header),
            Some(("cookie", name)) if is_name(name) => Some(TokenLocation::Cookie(name.into())),
            _ => None,
        };
        if location.is_none() {
            self.reporter.error(place.place, format!("{} is not `header:NAME` or `cookie:NAME`", Quoted(place)));
        }
        location
    }

    fn header_groups(&mut self, entry: &HeaderGroupsEntry) -> Option<HeaderGroups> {
        let separator = self.optional_text(entry.separator.as_ref()).unwrap_or_else(|| ",".into());
        match HeaderName::from_str(&entry.header) {
            Ok(header) if !holds_secrets(&header) => Some(HeaderGroups { header, separator }),
            _ => {
                let message = format!("{} is not a header that can hold groups", Quoted(&entry.header));
                self.reporter.error(entry.header.place, message);
                None
            }
        }
    }

    fn api_callers(&mut self, entry: &At<AuthZenEntry>) -> ApiCallers {
        if entry.callers.is_none() && entry.token_file.is_none() {
            self.reporter.error(entry.place, "`authzen` needs `callers` or `token_file`");
        }
        let callers = self.optional_entries(entry.callers.as_ref());
        let principals = callers.iter().filter_map(|caller| self.caller_pattern(caller)).collect();
        ApiCallers::new(principals, self.path(entry.token_file.as_ref()))
    }

    fn caller_pattern(&mut self, caller: &Text) -> Option<Pattern> {
        match Subject::parse(caller) {
            Some(subject) if subject.kind != SubjectKind::Group => {
                // The kind is written as an identity has it, however the file spells it.
                let value = format!("{}:{}", subject.kind.as_str(), subject.id).into();
                self.pattern(&Text { place: caller.place, value })
            }
            _ => {
                self.reporter
                    .error(caller.place, format!("{} is not `user:ID` or `serviceaccount:ID`", Quoted(caller)));
                None
            }
        }
    }

    /// A list's entries. An empty list would be a restriction that is silently missing.
    fn entries<'d, T>(&mut self, list: &'d At<OneOrMore<T>>) -> &'d [T] {
        if list.value.0.is_empty() {
            self.reporter.error(list.place, "this has no value").help("give it one, or remove the key");
        }
        &list.value.0
    }

    /// The same for a key that may be absent, and then has no entries.
    fn optional_entries<'d, T>(&mut self, list: Option<&'d At<OneOrMore<T>>>) -> &'d [T] {
        match list {
            Some(list) => self.entries(list),
            None => &[],
        }
    }

    fn text(&mut self, text: &Text) -> String {
        if text.is_empty() {
            self.reporter.error(text.place, "this is empty").help("give it a value, or remove the key");
        }
        text.value.to_string()
    }

    fn optional_text(&mut self, text: Option<&Text>) -> Option<String> {
        text.map(|text| self.text(text))
    }

    fn texts(&mut self, list: &At<OneOrMore>) -> Vec<String> {
        self.entries(list).iter().map(|text| self.text(text)).collect()
    }

    fn path(&mut self, path: Option<&Text>) -> Option<PathBuf> {
        self.optional_text(path).map(|path| self.folder.join(path))
    }

    fn pattern(&mut self, text: &Text) -> Option<Pattern> {
        let pattern = Pattern::parse(&self.text(text));
        if pattern.is_none() {
            self.reporter.error(text.place, format!("{} may have one `*`, at its start or its end", Quoted(text)));
        }
        pattern
    }

    fn patterns(&mut self, list: &At<OneOrMore>) -> Vec<Pattern> {
        self.entries(list).iter().filter_map(|text| self.pattern(text)).collect()
    }
}
