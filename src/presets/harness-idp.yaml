# The access model of the Harness Internal Developer Portal.
version: 1
levels: [account, organization, project]

# No action implies another. Creating is checked as `edit`, except for integrations.
resource_types:
  - {id: catalog, actions: [view, edit, delete]}
  - {id: workflow, actions: [view, edit, delete, execute]}
  - {id: scorecard, levels: [account], actions: [view, edit, delete]}
  - {id: layout, levels: [account], actions: [view, edit]}
  - {id: plugin, levels: [account], actions: [view, edit, toggle, delete]}
  - {id: integration, levels: [account], actions: [view, create, edit, delete]}
  - {id: advanced_configuration, levels: [account], actions: [view, edit, delete]}

roles:
  - {id: IDP Admin, permissions: ["*:*"]}
