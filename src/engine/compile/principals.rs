//! Compiles the entries under `principals`.

use foldhash::HashMap;

use super::{Compiler, all_entries};
use crate::base::names::SubjectKind;
use crate::base::text::Quoted;
use crate::engine::facts::{FactId, FactSource};
use crate::engine::model::{PrincipalId, ScopeId};
use crate::format::document::{self, Document};

impl Compiler<'_> {
    pub(super) fn compile_principals(&mut self, documents: &[Document]) {
        let mut places = HashMap::default();
        for written in all_entries(documents, |document| &document.principals) {
            let place = written.id.place;
            let Some(subject) = self.parse_subject(&written.id, ScopeId::ROOT) else { continue };
            if subject.kind == SubjectKind::Group {
                self.reporter
                    .error(place, format!("{} is not a user or service account", Quoted(&written.id)))
                    .help("to switch off a group's access, disable its bindings");
                continue;
            }
            let Some(id) = self.intern_principal(subject, place) else { continue };
            let principal = &mut self.policy.principals[id];
            principal.declared = true;
            principal.disabled = written.disabled;
            if !written.attributes.0.is_empty() {
                self.store_principal_attributes(id, written);
            }
            if let Some(earlier) = places.insert(id, place) {
                self.reporter.report_duplicate("principal", &written.id, earlier);
            }
        }
    }

    fn store_principal_attributes(&mut self, id: PrincipalId, written: &document::Principal) {
        // Only conditions read these. With a misspelled name, a query could claim the fact instead.
        for (name, _) in &written.attributes.0 {
            let fact = format!("principal.{}", name.value);
            if self.policy.facts.find(&fact).is_none_or(FactId::is_built_in) {
                let help = self.reporter.suggest(&fact, self.policy.facts.declared().iter().map(|fact| &*fact.name));
                let message =
                    format!("attribute {} has no effect: `facts.principal` does not declare it", Quoted(name));
                self.reporter.warning(name.place, message).help = help;
            }
        }
        self.deferred.add_grantee(id, written.id.place);
        let attributes = self.compile_attributes(FactSource::Principal, &written.attributes);
        self.policy.principal_attributes.insert(id, attributes);
    }
}
