//! Deals with the places where a policy file names someone as a catalog does.
//!
//! A `disabled` takes effect for whoever it may mean. A grant stays literal, since a guess must never widen
//! access, and is reported with the right spelling. This runs late, when every entity's names are known.

use std::mem;

use foldhash::HashMap;

use super::resolve::PRINCIPAL_HELP;
use super::{Compiler, all_entries};
use crate::base::diagnostic::SPELLING_HELP;
use crate::base::text::Quoted;
use crate::engine::model::{GroupId, Principal, PrincipalId, ScopeId, literal_name_warning};
use crate::format::document::Document;
use crate::format::syntax::{Place, Text};

/// The names whose diagnostics wait until every entity's names are known.
#[derive(Default)]
pub(super) struct DeferredNames {
    grantees: Vec<DoubtfulGrantee>,
    without_kind: Vec<NameWithoutKind>,
}

/// A principal that is given something, and whose id could be a catalog's spelling.
struct DoubtfulGrantee {
    id: PrincipalId,
    place: Place,
}

/// A name with no `user:` or `group:`, which is always an error.
struct NameWithoutKind {
    text: Text,
    /// The scope at which it is used.
    from: ScopeId,
}

impl DeferredNames {
    pub fn add_grantee(&mut self, id: PrincipalId, place: Place) {
        self.grantees.push(DoubtfulGrantee { id, place });
    }

    pub fn add_without_kind(&mut self, text: &Text, from: ScopeId) {
        self.without_kind.push(NameWithoutKind { text: text.clone(), from });
    }
}

impl Compiler<'_> {
    /// Reports the deferred names, and disables everyone whom a disabled entry may mean.
    pub(super) fn resolve_spellings(&mut self, documents: &[Document]) {
        self.report_deferred_names();

        let entries = all_entries(documents, |document| &document.principals);
        let disabled: Vec<_> = entries.filter(|entry| entry.disabled).map(|entry| &entry.id).collect();
        self.disable_readings(&disabled);
        self.warn_of_missing_namespaces(&disabled);
    }

    fn report_deferred_names(&mut self) {
        let DeferredNames { grantees, without_kind } = mem::take(&mut self.deferred);
        for DoubtfulGrantee { id, place } in grantees {
            let written = self.policy.principals.name(id);
            if let Some(meant) = self.policy.likely_principal(written) {
                self.reporter.warning(place, literal_name_warning(written, &meant));
            }
        }
        for NameWithoutKind { text, from } in without_kind {
            let help = match self.policy.right_spelling(&text, from) {
                Some(meant) => format!("did you mean {}?", Quoted(&meant)),
                None => PRINCIPAL_HELP.into(),
            };
            self.reporter.error(text.place, format!("{} is not a principal", Quoted(&text))).help(help);
        }
    }

    fn disable_readings(&mut self, disabled: &[&Text]) {
        // All are read before any is added, so that the order of the entries does not matter.
        let readings: Vec<_> = disabled.iter().map(|written| self.policy.principal_readings(written)).collect();
        for (written, readings) in disabled.iter().zip(readings) {
            for meant in readings {
                self.disable_reading(written, &meant);
            }
        }
    }

    fn disable_reading(&mut self, written: &Text, meant: &str) {
        let id = self.policy.principals.intern(meant, written.place, Principal::default());
        let principal = &mut self.policy.principals[id];
        if principal.disabled {
            return;
        }
        principal.declared = true;
        principal.disabled = true;
        let meant = Quoted(meant);
        let message = format!("{} is a catalog's spelling of {meant}, so both are disabled", Quoted(written));
        self.reporter.warning(written.place, message).help(format!("write {meant}"));
    }

    /// Warns that disabling `user:ann` leaves `user:ops/ann` enabled. The entities of the namespace `ops` write that
    /// user as `user:ann`, but the name may also mean someone else, so it is not taken as a reading.
    fn warn_of_missing_namespaces(&mut self, disabled: &[&Text]) {
        let principals = &self.policy.principals;
        let mut outside_catalog = HashMap::default();
        for written in disabled {
            let readings = self.policy.principal_readings(written);
            let name = match readings.first() {
                Some(likeliest) => likeliest.as_str(),
                None => written.as_str(),
            };
            if !self.policy.is_in_catalog(name) {
                outside_catalog.insert(name.to_ascii_lowercase(), *written);
            }
        }
        if outside_catalog.is_empty() {
            return;
        }
        for (short_name, id) in self.policy.namespaced_users().filter(|(_, id)| !principals[*id].disabled) {
            if let Some(written) = outside_catalog.get(&short_name) {
                let message = format!("{} does not disable {}", Quoted(written), Quoted(principals.name(id)));
                self.reporter.warning(written.place, message).help("if that is who is meant, write the namespace too");
            }
        }
    }

    /// Reports an unknown group `id`, which is a catalog's spelling of the group `meant`. The id is all of `written`,
    /// or follows `group:` in it.
    pub(super) fn report_misspelled_group(&mut self, written: &Text, id: &str, meant: GroupId, from: ScopeId) {
        let groups = &self.policy.groups;
        let name = groups.name(meant);
        let has_kind = written.as_str() != id;
        let spelling = if has_kind { format!("group:{name}") } else { name.to_owned() };
        let help = if self.policy.find_visible_group(name, from) == Some(meant) {
            format!("{SPELLING_HELP} {}", Quoted(&spelling))
        } else {
            let defining_scope = Quoted(self.policy.scopes.name(groups.scope(meant)));
            format!("the group is {} at {defining_scope}, and that name does not reach it from here", Quoted(&spelling))
        };
        self.reporter.error(written.place, format!("unknown group {}", Quoted(id))).help(help);
    }
}
