//! The views `check` and `who`, which answer a query that the reader has typed.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::SystemTime;

use serde_json::{Value, json};
use tonic::Status;

use super::ViewRequest;
use super::request::count_on_page;
use super::scopes::page_of_denies;
use crate::analysis::deny::denies_reaching;
use crate::analysis::lists::Who;
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::{Escaped, Quoted, did_you_mean};
use crate::engine::decision::Query;
use crate::engine::facts::{FactValue, Facts};
use crate::engine::model::{Binding, BindingId, DenyId, Id, Policy};
use crate::engine::snapshot::Snapshot;

/// The decision and its explanation, without the bindings and groups that the reader may not see.
pub(super) fn check(request: &ViewRequest<'_>) -> Result<Value, Status> {
    let form = QueryForm::read(request)?;
    let query = form.to_query();
    let mut explanation = request.snapshot.explain(&query)?;
    explanation.misses.retain(|miss| request.shows_path(miss.binding.scope));
    explanation.keep_denies(count_on_page(&explanation.denies));

    // A binding that grants and a deny that applies are at the query's scope or above it, and so are visible. The
    // groups that lead to them may be defined elsewhere.
    let mut content = json!(explanation);
    let mut changed_paths = Vec::new();
    hide_groups(request, &mut content, &mut changed_paths);
    content["text"] = text_with_changed_paths(explanation.to_string(), changed_paths).into();

    let decision = request.snapshot.check(&query)?;
    content["more_denies"] = explanation.more_denies.into();
    content["denied_by"] = json!(decision.deny());
    content["missing_facts"] = decision.missing_facts().collect();
    add_notes(&mut content, request.policy, &query);
    Ok(content)
}

/// A path from a principal through its groups, as an explanation prints it and as the reader may see it.
struct ChangedPath {
    printed: String,
    shown: String,
}

/// Replaces the hidden groups in every list that is called `through`, in whichever part of an explanation it is.
fn hide_groups(request: &ViewRequest<'_>, part: &mut Value, changed: &mut Vec<ChangedPath>) {
    if let Some(Value::Array(steps)) = part.get_mut("through") {
        let printed = print_path(steps);
        for step in steps.iter_mut() {
            if step.as_str().is_some_and(|step| is_hidden_group(request, step)) {
                *step = "a group that you may not view".into();
            }
        }
        let shown = print_path(steps);
        if shown != printed {
            changed.push(ChangedPath { printed, shown });
        }
    }
    match part {
        Value::Array(items) => items.iter_mut().for_each(|item| hide_groups(request, item, changed)),
        Value::Object(fields) => fields.values_mut().for_each(|field| hide_groups(request, field, changed)),
        _ => {}
    }
}

fn print_path(steps: &[Value]) -> String {
    let names: Vec<_> = steps.iter().filter_map(Value::as_str).collect();
    Escaped(&names.join(" -> ")).to_string()
}

fn text_with_changed_paths(mut text: String, mut changed: Vec<ChangedPath>) -> String {
    // One path may be the start of another, which would not be found after the shorter one has changed.
    changed.sort_by_key(|path| Reverse(path.printed.len()));
    for path in changed {
        text = text.replace(&path.printed, &path.shown);
    }
    text
}

/// Whether a step from a principal to a binding is a group whose name no visible group has.
fn is_hidden_group(request: &ViewRequest<'_>, step: &str) -> bool {
    let Some(name) = step.strip_prefix("group:") else {
        return false;
    };
    let groups = &request.policy.groups;
    !groups.ids().any(|id| groups.name(id) == name && request.visibility.shows(groups.scope(id)))
}

/// Who is allowed what the query asks, and the denies that may keep others off that list.
pub(super) fn who(request: &ViewRequest<'_>) -> Result<Value, Status> {
    let form = QueryForm::read(request)?;
    let query = form.to_query();
    let mut who = request.snapshot.who(&query)?;
    if !request.visibility.sees_all() {
        remove_reached_by_wildcards(request.snapshot, &query, &mut who)?;
    }
    let mut content = request.page("offset", who.principals);
    let others: Vec<String> = who.others.iter().map(ToString::to_string).collect();
    content["others"] = request.page("others_offset", others);
    content["incomplete"] = who.incomplete.into();
    content["denies"] = page_of_denies(request, covering_denies(request.policy, &query, form.time)?);
    add_notes(&mut content, request.policy, &query);
    Ok(content)
}

/// The denies in force that cover a query's scope, permission and environment, whoever asks and whatever the facts.
fn covering_denies(policy: &Policy, query: &Query<'_>, now: SystemTime) -> Result<Vec<DenyId>, Status> {
    let resolved = policy.resolve(&Query { principal: "user:*", ..*query })?;
    let Some(permission) = resolved.permission else { return Ok(Vec::new()) };
    let mut denies = denies_reaching(policy, resolved.position.nearest);
    denies.retain(|id| {
        let deny = policy.deny(*id);
        deny.permissions.contains(permission.index())
            && deny.covers_environment(resolved.context.environment)
            && deny.is_in_force(|| now)
    });
    Ok(denies)
}

/// Removes the single users whom a binding for `user:*` lets in, and likewise for service accounts.
///
/// A reader who may not list all users could otherwise get them by such a binding at a scope of their own.
fn remove_reached_by_wildcards(snapshot: &Snapshot, query: &Query<'_>, who: &mut Who) -> Result<(), Status> {
    let policy = &snapshot.policy;
    let resolved = policy.resolve(&Query { principal: "user:*", ..*query })?;
    let Some(permission) = resolved.permission else { return Ok(()) };
    let may_grant = |id: &BindingId| {
        let binding = policy.binding(*id);
        policy.scopes.is_within(resolved.position.nearest, binding.scope)
            && policy.roles[binding.role].widest().contains(permission.index())
    };
    for kind in SubjectKind::PRINCIPALS {
        let wildcard = kind.wildcard();
        let is_listed = who.principals.iter().any(|entry| entry.principal == wildcard);
        let mut for_anyone = policy.wildcard_bindings(kind).iter().filter(|id| may_grant(id));
        if !is_listed && !for_anyone.any(|id| may_allow_many(policy, policy.binding(*id))) {
            continue;
        }
        // If the wildcard is not true of everyone, those who have a binding of their own must still be shown.
        let is_hidden = |name: &str| {
            let Some(subject) = Subject::parse(name).filter(|subject| subject.kind == kind && name != wildcard) else {
                return false;
            };
            is_listed || !snapshot.with_effective(&subject, |effective| effective.bindings.iter().any(may_grant))
        };
        let count = who.principals.len();
        who.principals.retain(|entry| !is_hidden(&entry.principal));
        who.others.retain(|other| !is_hidden(&other.principal));
        who.incomplete |= !is_listed && who.principals.len() < count;
    }
    Ok(())
}

/// Whether a wildcard binding can let in more than a resource's owners, although it does not let in everyone.
fn may_allow_many(policy: &Policy, binding: &Binding) -> bool {
    let is_for_owners =
        policy.resource_group(binding).is_some_and(|group| group.selectors.iter().all(|selector| selector.owned));
    !is_for_owners && (!policy.conditions.is_empty() || !policy.denies.is_empty())
}

/// Adds `notes` on the query's names that are spelled as in a catalog, and on its facts that are ignored, if any.
fn add_notes(content: &mut Value, policy: &Policy, query: &Query<'_>) {
    let mut notes = policy.spelling_notes(query);
    notes.extend(query.facts.iter().filter_map(|(name, _)| note_if_ignored(policy, name)));
    if !notes.is_empty() {
        content["notes"] = notes.into();
    }
}

fn note_if_ignored(policy: &Policy, fact: &str) -> Option<String> {
    let facts = &policy.facts;
    let cause = match facts.find(fact) {
        None => format!("the policy does not declare it{}", did_you_mean(fact, facts.names())),
        Some(id) if id.is_built_in() => "it is built in".to_owned(),
        Some(id) if facts[id].stored => "it comes only from stored attributes".to_owned(),
        Some(_) => return None,
    };
    Some(format!("the fact {} is ignored: {cause}", Quoted(fact)))
}

/// A query that the reader may ask. It owns the parsed lists, which a `Query` only borrows.
struct QueryForm<'a> {
    request: &'a ViewRequest<'a>,
    asserted_groups: Vec<String>,
    attributes: BTreeMap<String, String>,
    facts: Facts,
    /// One time for all parts of the answer, or a deny could start between two of them.
    time: SystemTime,
}

impl<'a> QueryForm<'a> {
    fn read(request: &'a ViewRequest<'a>) -> Result<Self, Status> {
        request.visibility.require_viewable(request.policy, request.scope_path())?;
        let asserted_groups = comma_separated(request.parameter("groups")).map(String::from).collect();
        let mut attributes = BTreeMap::new();
        for pair in comma_separated(request.parameter("attributes")) {
            let Some((name, value)) = pair.split_once('=') else {
                return Err(Status::invalid_argument("write attributes as name=value, name=value"));
            };
            attributes.insert(name.into(), value.into());
        }
        let facts = parse_facts(request.parameter("facts"))?;
        Ok(Self { request, asserted_groups, attributes, facts, time: SystemTime::now() })
    }

    fn to_query(&self) -> Query<'_> {
        let request = self.request;
        Query::new(request.parameter("principal"), request.parameter("permission"), request.scope_path())
            .resource_id(request.parameter("id"))
            .environment(request.parameter("environment"))
            .owner(request.parameter("owner"))
            .groups(&self.asserted_groups)
            .attributes(&self.attributes)
            .facts(&self.facts)
            .at(self.time)
    }
}

/// Reads a `name=value` from each line. Commas do not separate them, since a list has its own.
fn parse_facts(text: &str) -> Result<Facts, Status> {
    let mut facts = Facts::new();
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        let Some((name, value)) = line.split_once('=') else {
            let message = format!("the fact {} has no value; write it as `resource.amount=12`", Quoted(line.trim()));
            return Err(Status::invalid_argument(message));
        };
        let name = name.trim();
        if facts.get(name).is_some() {
            return Err(Status::invalid_argument(format!("the fact {} is given twice", Quoted(name))));
        }
        facts.insert(name, FactValue::Untyped(value.trim().to_owned()));
    }
    Ok(facts)
}

fn comma_separated(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|part| !part.is_empty())
}
