//! Finds a registered resource's scope from its type and id.

use compact_str::CompactString;
use foldhash::HashMap;

use super::{Policy, ScopeId, TypeId};

/// The scope of each registered type and id, or `None` if several scopes have one.
pub(crate) type ScopeByResource = HashMap<(TypeId, CompactString), Option<ScopeId>>;

impl Policy {
    pub fn scope_by_resource(&self) -> &ScopeByResource {
        self.scope_by_resource.get_or_init(|| {
            let mut scope_by_resource = ScopeByResource::default();
            for (kind, registry) in self.types.ids().map(|kind| (kind, &self.types[kind].registry)) {
                for id in registry.ids() {
                    scope_by_resource
                        .entry((kind, registry.name(id).into()))
                        .and_modify(|home| *home = None)
                        .or_insert(Some(registry.scope(id)));
                }
            }
            scope_by_resource
        })
    }
}
