//! Finds a registered resource's scope from its type and id.

use compact_str::CompactString;
use foldhash::HashMap;

use super::{Policy, ScopeId, TypeId};

/// The scope of each registered type and id, or `None` if several scopes have one.
pub(crate) type ScopeByResource = HashMap<(TypeId, CompactString), Option<ScopeId>>;

impl Policy {
    /// The index of registered resources by type and id. It is built on first use.
    pub fn scope_by_resource(&self) -> &ScopeByResource {
        self.scope_by_resource.get_or_init(|| self.index_resources())
    }

    fn index_resources(&self) -> ScopeByResource {
        let mut index = ScopeByResource::default();
        for resource_type in self.types.ids() {
            let registry = &self.types[resource_type].registry;
            for id in registry.ids() {
                let key = (resource_type, registry.name(id).into());
                index.entry(key).and_modify(|scope| *scope = None).or_insert(Some(registry.scope(id)));
            }
        }
        index
    }
}
