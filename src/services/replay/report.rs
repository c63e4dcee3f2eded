//! What a replay finds, held in bounded memory however long the log is.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

use super::usage::UnusedBinding;
use crate::engine::decision::{BindingRef, DenyRef, Query};

/// How many groups of one kind are kept. Further requests are only counted.
const MAX_GROUPS: usize = 10_000;
/// How many bytes of text the groups of one kind may hold.
const MAX_GROUP_BYTES: usize = 8 << 20;
/// An example query is cut after this many bytes.
const EXAMPLE_BYTES: usize = 1 << 10;
/// How many skipped lines of one kind are named.
const MAX_NAMED_LINES: usize = 10;
/// How many reasons for making no query are counted apart. A sidecar has fewer.
const MAX_REASONS: usize = 16;
const REASON_BYTES: usize = 64;

/// The result of a replay. The fields are the keys of its JSON.
#[derive(Default, Serialize)]
pub(crate) struct Report<'a> {
    /// The lines that have a query. Each is unchanged, newly denied, newly allowed or undecided.
    pub replayed: u64,
    /// Those of them that the log has as allowed.
    pub logged_allows: u64,
    pub unchanged: u64,
    pub newly_denied: Groups<Change<'a>>,
    pub newly_allowed: Groups<Change<'a>>,
    pub undecided: Groups<Doubt<'a>>,
    /// The requests that never became a query, by their logged reason.
    pub without_query: BTreeMap<String, u64>,
    /// Lines of the decision log that cannot be read.
    pub damaged: SkippedLines,
    /// Lines that are not from a decision log.
    pub foreign: SkippedLines,
    /// `None` unless they were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unused: Option<Vec<UnusedBinding<'a>>>,
}

/// What the requests of a group whose answer changes have in common.
#[derive(PartialEq, Eq, Hash, Serialize)]
pub(crate) struct Change<'a> {
    pub principal: String,
    pub permission: String,
    pub scope: String,
    pub environment: Option<String>,
    /// The reason that the policy gives.
    pub reason: &'static str,
    pub binding: Option<BindingRef<'a>>,
    pub deny: Option<DenyRef<'a>>,
    pub missing_facts: Vec<&'a str>,
}

/// What the requests of an undecided group have in common.
#[derive(PartialEq, Eq, Hash, Serialize)]
pub(crate) struct Doubt<'a> {
    pub permission: String,
    /// Whether the log has them as allowed.
    pub was_allowed: bool,
    /// What the lines do not record: facts by name, `groups` or `attributes`.
    pub needs: Vec<&'a str>,
}

/// Requests, grouped by a key.
#[derive(Serialize)]
#[serde(bound = "K: Serialize")]
pub(crate) struct Groups<K> {
    pub requests: u64,
    /// Those of the requests that are in no group, because there were too many groups.
    pub ungrouped: u64,
    #[serde(serialize_with = "serialize_groups")]
    groups: foldhash::HashMap<K, Members>,
    #[serde(skip)]
    bytes: usize,
}

/// The requests of one group.
#[derive(Serialize)]
pub(crate) struct Members {
    pub requests: u64,
    /// The number of the first one's line, from 1.
    pub first_line: u64,
    /// The first one, as the arguments of `scopegate check`.
    pub example: String,
    /// Why the example is malformed, if the policy makes it so.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Serialize)]
pub(crate) struct Group<'g, K> {
    #[serde(flatten)]
    pub key: &'g K,
    #[serde(flatten)]
    pub members: &'g Members,
}

/// A request to add to a group.
pub(super) struct Request<'q> {
    pub line: u64,
    pub query: &'q Query<'q>,
    pub error: Option<String>,
}

/// Lines that were passed over.
#[derive(Default, Serialize)]
pub(crate) struct SkippedLines {
    pub lines: u64,
    /// The first few.
    pub first: Vec<SkippedLine>,
}

/// It has none of the line's text, which may be anything, such as another program's secret.
#[derive(Serialize)]
pub(crate) struct SkippedLine {
    pub line: u64,
    pub problem: &'static str,
}

impl Report<'_> {
    pub fn changed(&self) -> u64 {
        self.newly_denied.requests + self.newly_allowed.requests
    }

    pub(super) fn add_without_query(&mut self, reason: &str) {
        let has_room = self.without_query.len() < MAX_REASONS && reason.len() <= REASON_BYTES;
        let reason = if has_room || self.without_query.contains_key(reason) { reason } else { "other" };
        *self.without_query.entry(reason.to_owned()).or_default() += 1;
    }
}

impl<K> Default for Groups<K> {
    fn default() -> Self {
        Self { requests: 0, ungrouped: 0, groups: foldhash::HashMap::default(), bytes: 0 }
    }
}

impl<K: Eq + std::hash::Hash> Groups<K> {
    pub(super) fn add(&mut self, key: K, request: Request<'_>) {
        self.requests += 1;
        if let Some(members) = self.groups.get_mut(&key) {
            members.requests += 1;
            return;
        }
        if self.groups.len() == MAX_GROUPS || self.bytes > MAX_GROUP_BYTES {
            self.ungrouped += 1;
            return;
        }
        let Request { line, query, error } = request;
        let example = example(query);
        // A key has no other text of the log's than these.
        self.bytes += query.principal.len() + query.permission.len() + query.scope.len() + query.environment.len();
        self.bytes += example.len();
        self.groups.insert(key, Members { requests: 1, first_line: line, example, error });
    }
}

impl<K> Groups<K> {
    /// The groups, the largest first.
    pub fn sorted(&self) -> Vec<Group<'_, K>> {
        sort_groups(&self.groups)
    }
}

fn sort_groups<K>(groups: &foldhash::HashMap<K, Members>) -> Vec<Group<'_, K>> {
    let mut sorted: Vec<_> = groups.iter().map(|(key, members)| Group { key, members }).collect();
    sorted.sort_by_key(|group| (Reverse(group.members.requests), group.members.first_line));
    sorted
}

fn serialize_groups<K: Serialize, S: Serializer>(
    groups: &foldhash::HashMap<K, Members>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    sort_groups(groups).serialize(serializer)
}

fn example(query: &Query<'_>) -> String {
    let text = query.to_string();
    if text.len() <= EXAMPLE_BYTES { text } else { format!("{}…", &text[..text.floor_char_boundary(EXAMPLE_BYTES)]) }
}

impl SkippedLines {
    pub(super) fn add(&mut self, line: u64, problem: &'static str) {
        self.lines += 1;
        if self.first.len() < MAX_NAMED_LINES {
            self.first.push(SkippedLine { line, problem });
        }
    }
}
