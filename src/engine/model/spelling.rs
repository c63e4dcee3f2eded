//! Recognizes a catalog's spelling of a user or a group, such as `user:account/sam` or `group:default/Ops`.
//!
//! Ids are literal in every check. These readings serve only to take access away, and to tell people the
//! spelling that a policy uses.

use super::{GroupId, Policy, PrincipalId, ScopeId};
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::Quoted;
use crate::format::entity::{Dialect, EntityRef};

/// Backstage's spelling, for a name that gives no namespace.
pub(crate) const BACKSTAGE: Dialect<'_> = Dialect::Backstage { namespace: "default" };

/// Says that `written` is a catalog's spelling of `meant`, and that it is not taken for it.
pub(crate) fn taken_literally(written: &str, meant: &str) -> String {
    format!("{} is taken literally; a policy writes that name as {}", Quoted(written), Quoted(meant))
}

/// The reading of `account[.org[.project]]/id`.
fn harness_reading(kind: SubjectKind, id: &str) -> Option<EntityRef> {
    let (word, rest) = id.split_at_checked("account".len())?;
    if !word.eq_ignore_ascii_case("account") || !rest.contains('/') {
        return None;
    }
    Dialect::Harness.parse(&format!("account{rest}"), kind).ok()
}

/// The name in `default/name`.
fn in_default_namespace(id: &str) -> Option<&str> {
    let (namespace, name) = id.split_once('/')?;
    (namespace.eq_ignore_ascii_case("default") && !name.is_empty()).then_some(name)
}

/// Whether an id can be Backstage's `[namespace/]name`.
fn is_backstage_name(id: &str) -> bool {
    id.split('/').count() <= 2 && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_./".contains(&byte))
}

impl Policy {
    /// The users or service accounts that a catalog could mean by a name, other than the one of exactly that
    /// name. The likeliest comes first. That an entity has the exact name too takes none away, or whoever
    /// edits a catalog could undo a `disabled`.
    pub fn principal_readings(&self, name: &str) -> Vec<String> {
        let Some(subject) = Subject::parse(name).filter(|subject| subject.kind != SubjectKind::Group) else {
            return Vec::new();
        };
        let named = |id: &str| format!("{}:{id}", subject.kind.as_str());
        let harness = harness_reading(subject.kind, subject.id);
        let in_default = in_default_namespace(subject.id);
        let bare = harness.as_ref().map(|target| target.id.as_str()).or(in_default).unwrap_or(subject.id);
        let lower = named(&bare.to_ascii_lowercase());

        let mut readings = Vec::new();
        if self.find_principal(&lower).is_some_and(|id| self.principals[id].in_backstage) {
            readings.push(lower.clone());
        }
        if harness.is_some() {
            readings.push(named(bare));
        }
        // `serviceaccount:default/builder` is rather a Kubernetes name, since Backstage has no service accounts.
        if in_default.is_some() && subject.kind == SubjectKind::User {
            readings.extend(Some(named(bare)).filter(|name| self.find_principal(name).is_some()));
            readings.push(lower);
        } else if self.has_backstage_entities && subject.kind == SubjectKind::User && is_backstage_name(bare) {
            // A leaver's entity is soon deleted, and the `disabled` must outlast it.
            readings.push(lower);
        }

        let own = self.canonical_name(subject);
        let mut others = Vec::new();
        for reading in readings.iter().filter_map(|reading| Subject::parse(reading)) {
            let reading = self.canonical_name(reading);
            if reading != own && !others.contains(&reading) {
                others.push(reading);
            }
        }
        others
    }

    /// The likeliest reading of a name that is given access or asked about. Without a catalog, `user:default/ann`
    /// may well be everyone's kind of id, so it has one only if the policy knows `user:ann`.
    pub fn likely_principal(&self, name: &str) -> Option<String> {
        if self.is_in_catalog(name) {
            return None;
        }
        let reading = self.principal_readings(name).into_iter().next()?;
        let subject = Subject::parse(name)?;
        let is_likely = (self.has_entities && in_default_namespace(subject.id).is_some())
            || harness_reading(subject.kind, subject.id).is_some()
            || self.find_principal(&reading).is_some();
        is_likely.then_some(reading)
    }

    /// Whether an entity names exactly this user or service account.
    pub fn is_in_catalog(&self, name: &str) -> bool {
        self.find_principal(name).is_some_and(|id| self.principals[id].in_catalog)
    }

    /// The Backstage users outside the default namespace, each with the `user:name` that it has inside its own.
    pub fn namespaced_users(&self) -> impl Iterator<Item = (String, PrincipalId)> {
        let in_backstage = self.principals.ids().filter(|id| self.principals[*id].in_backstage);
        in_backstage.filter_map(|id| {
            let (_, name) = self.principals.name(id).strip_prefix("user:")?.split_once('/')?;
            Some((format!("user:{name}"), id))
        })
    }

    /// The group that a catalog would mean by an id, which may start with `group:`.
    pub fn group_reading(&self, written: &str) -> Option<GroupId> {
        let with_kind = Subject::parse(written).filter(|subject| subject.kind == SubjectKind::Group);
        let id = with_kind.map_or(written, |subject| subject.id);
        if let Some(target) = harness_reading(SubjectKind::Group, id) {
            return self.find_group(&target.scope, &target.id);
        }
        let backstage =
            BACKSTAGE.parse(id, SubjectKind::Group).ok().filter(|target| target.kind == SubjectKind::Group)?;
        self.groups.find(in_default_namespace(id).unwrap_or(id)).or_else(|| self.groups.find(&backstage.id))
    }

    /// How a policy writes a principal or group that is named as in a catalog, with or without its kind.
    /// `None` if the name is right as it is, or means nobody.
    pub fn right_spelling(&self, written: &str, from: ScopeId) -> Option<String> {
        match Subject::parse(written) {
            Some(Subject { kind: SubjectKind::Group, id, .. }) => {
                if self.groups.find_nearest(self.scopes.upward(from), id).is_some() {
                    return None;
                }
                self.visible_group_reading(id, from)
            }
            Some(_) => self.likely_principal(written),
            None => {
                let as_user = format!("user:{written}");
                let known = self.find_principal(&as_user).map(|id| self.principals.name(id).to_owned());
                self.likely_principal(&as_user).or(known).or_else(|| self.visible_group_reading(written, from))
            }
        }
    }

    /// The reading of a group as `group:id`, if that means it at a scope.
    fn visible_group_reading(&self, written: &str, from: ScopeId) -> Option<String> {
        let group = self.group_reading(written)?;
        let id = self.groups.name(group);
        (self.groups.find_nearest(self.scopes.upward(from), id) == Some(group)).then(|| format!("group:{id}"))
    }
}
