//! Recognizes a catalog's spelling of a user or a group, such as `user:account/sam` or `group:default/Ops`.
//!
//! A *reading* of a name is what a catalog would mean by it: `user:sam` is a reading of `user:account/sam`.
//! Ids are literal in every check, because a wrong guess must never grant access. Readings serve only to take access
//! away, and to tell people the spelling that a policy uses.

use super::{GroupId, Policy, PrincipalId, ScopeId};
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::Quoted;
use crate::format::entity::{Dialect, EntityRef};

/// Backstage's spelling, for a name that gives no namespace.
pub(crate) const BACKSTAGE: Dialect<'_> = Dialect::Backstage { namespace: "default" };

/// Says that `written` is a catalog's spelling of `meant`, and that it is not taken for it.
pub(crate) fn literal_name_warning(written: &str, meant: &str) -> String {
    format!("{} is taken literally; a policy writes that name as {}", Quoted(written), Quoted(meant))
}

/// What Harness means by an id of the form `account[.org[.project]]/id`.
fn harness_reading(kind: SubjectKind, id: &str) -> Option<EntityRef> {
    let (word, rest) = id.split_at_checked("account".len())?;
    if !word.eq_ignore_ascii_case("account") || !rest.contains('/') {
        return None;
    }
    Dialect::Harness.parse(&format!("account{rest}"), kind).ok()
}

/// The name in `default/name`.
fn strip_default_namespace(id: &str) -> Option<&str> {
    let (namespace, name) = id.split_once('/')?;
    let is_default = namespace.eq_ignore_ascii_case("default");
    if is_default && !name.is_empty() { Some(name) } else { None }
}

/// Whether an id can be Backstage's `[namespace/]name`.
fn is_backstage_name(id: &str) -> bool {
    id.split('/').count() <= 2 && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_./".contains(&byte))
}

impl Policy {
    /// The users or service accounts that a catalog could mean by a name, other than the one of exactly that
    /// name. The likeliest comes first.
    ///
    /// A name keeps its readings even if an entity has exactly that name. Otherwise whoever edits a catalog could
    /// enable a `user:sam` who is disabled as `user:account/sam`, by adding a `sam` in the namespace `account`.
    pub fn principal_readings(&self, name: &str) -> Vec<String> {
        let Some(subject) = Subject::parse(name) else { return Vec::new() };
        if subject.kind == SubjectKind::Group {
            return Vec::new();
        }
        let literal = self.canonical_name(subject);
        let mut readings = Vec::new();
        for candidate in self.candidate_readings(subject) {
            let Some(candidate) = Subject::parse(&candidate) else { continue };
            let reading = self.canonical_name(candidate);
            if reading != literal && !readings.contains(&reading) {
                readings.push(reading);
            }
        }
        readings
    }

    /// The readings of a principal, likeliest first. They may repeat, and may include the name itself.
    fn candidate_readings(&self, subject: Subject<'_>) -> Vec<String> {
        let harness_target = harness_reading(subject.kind, subject.id);
        let in_default_namespace = strip_default_namespace(subject.id);
        let bare_id = match &harness_target {
            Some(target) => target.id.as_str(),
            None => in_default_namespace.unwrap_or(subject.id),
        };
        let kind = subject.kind.as_str();
        let bare = format!("{kind}:{bare_id}");
        let lower_case = format!("{kind}:{}", bare_id.to_ascii_lowercase());

        let mut candidates = Vec::new();
        if self.find_principal(&lower_case).is_some_and(|id| self.principals[id].in_backstage) {
            candidates.push(lower_case.clone());
        }
        if harness_target.is_some() {
            candidates.push(bare.clone());
        }
        // Backstage has no service accounts, so `serviceaccount:default/builder` is more likely a Kubernetes name.
        if subject.kind != SubjectKind::User {
            return candidates;
        }
        if in_default_namespace.is_some() {
            if self.find_principal(&bare).is_some() {
                candidates.push(bare);
            }
            candidates.push(lower_case);
        } else if self.has_backstage_entities && is_backstage_name(bare_id) {
            // This requires no entity for the user: a leaver's is soon deleted, and the `disabled` must outlast it.
            candidates.push(lower_case);
        }
        candidates
    }

    /// The likeliest reading of a name that is given access or asked about, if the name looks like a mistake.
    ///
    /// In a policy without a catalog, all ids may well look like `user:default/ann`. There, that name looks like a
    /// mistake only if the policy also knows `user:ann`.
    pub fn likely_principal(&self, name: &str) -> Option<String> {
        if self.is_in_catalog(name) {
            return None;
        }
        let reading = self.principal_readings(name).into_iter().next()?;
        let subject = Subject::parse(name)?;
        let is_likely = (self.has_entities && strip_default_namespace(subject.id).is_some())
            || harness_reading(subject.kind, subject.id).is_some()
            || self.find_principal(&reading).is_some();
        is_likely.then_some(reading)
    }

    /// Whether an entity names exactly this user or service account.
    pub fn is_in_catalog(&self, name: &str) -> bool {
        self.find_principal(name).is_some_and(|id| self.principals[id].in_catalog)
    }

    /// The Backstage users outside the default namespace, each with its short name: `user:ann` for `user:ops/ann`.
    pub fn namespaced_users(&self) -> impl Iterator<Item = (String, PrincipalId)> {
        self.principals.ids().filter_map(|id| Some((self.name_without_namespace(id)?, id)))
    }

    fn name_without_namespace(&self, id: PrincipalId) -> Option<String> {
        if !self.principals[id].in_backstage {
            return None;
        }
        let (_namespace, name) = self.principals.name(id).strip_prefix("user:")?.split_once('/')?;
        Some(format!("user:{name}"))
    }

    /// The group that a catalog would mean by an id, which may start with `group:`.
    pub fn group_reading(&self, written: &str) -> Option<GroupId> {
        let id = match Subject::parse(written) {
            Some(Subject { kind: SubjectKind::Group, id, .. }) => id,
            _ => written,
        };
        if let Some(target) = harness_reading(SubjectKind::Group, id) {
            return self.find_group(&target.scope, &target.id);
        }
        let target = BACKSTAGE.parse(id, SubjectKind::Group).ok()?;
        if target.kind != SubjectKind::Group {
            return None;
        }
        // Backstage's reading is in lower case. A group in the case that was written is the likelier one.
        let in_written_case = strip_default_namespace(id).unwrap_or(id);
        self.groups.find(in_written_case).or_else(|| self.groups.find(&target.id))
    }

    /// How a policy writes a principal or group that is named as in a catalog, with or without its kind, and is used
    /// at the scope `from`. `None` if the name is right as it is, or means nobody.
    pub fn right_spelling(&self, written: &str, from: ScopeId) -> Option<String> {
        let Some(subject) = Subject::parse(written) else { return self.spelling_with_kind(written, from) };
        if subject.kind != SubjectKind::Group {
            return self.likely_principal(written);
        }
        if self.find_visible_group(subject.id, from).is_some() {
            return None;
        }
        self.visible_group_reading(subject.id, from)
    }

    /// The user, or else the group, that a name without a kind may mean.
    fn spelling_with_kind(&self, id: &str, from: ScopeId) -> Option<String> {
        let as_user = format!("user:{id}");
        if let Some(reading) = self.likely_principal(&as_user) {
            return Some(reading);
        }
        if let Some(user) = self.find_principal(&as_user) {
            return Some(self.principals.name(user).to_owned());
        }
        self.visible_group_reading(id, from)
    }

    /// The reading of a group as `group:id`, unless that name would mean another group, or none, at the scope `from`.
    fn visible_group_reading(&self, written: &str, from: ScopeId) -> Option<String> {
        let group = self.group_reading(written)?;
        let id = self.groups.name(group);
        if self.find_visible_group(id, from) != Some(group) {
            return None;
        }
        Some(format!("group:{id}"))
    }
}
