//! Records the settings that earlier passes have carried out, so that the guard can see a change to them.

use super::Compiler;
use crate::engine::model::{DefinitionLimit, GroupTemplate};
use crate::format::document::Document;

impl Compiler<'_> {
    pub(super) fn record_directives(&mut self, documents: &[Document]) {
        let directives = &mut self.policy.directives;
        for document in documents {
            let limits = [
                ("roles", &document.defined_at.roles),
                ("groups", &document.defined_at.groups),
                ("resource_groups", &document.defined_at.resource_groups),
            ];
            for (key, levels) in limits {
                let Some(levels) = levels else { continue };
                let levels = levels.iter().map(|level| level.to_string()).collect();
                directives.defined_at.push(DefinitionLimit { key, levels });
            }
            for template in document.scope_groups.iter() {
                directives.scope_groups.push(GroupTemplate {
                    level: template.level.to_string(),
                    id: template.id.to_string(),
                    role: template.role.to_string(),
                });
            }
            directives.default_groups.extend(document.default_groups.iter().map(|id| id.to_string()));
        }
    }
}
