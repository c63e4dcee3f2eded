//! A running sidecar.

mod abuse;
mod authzen;
mod authzen_facts;
mod decision_log;
mod envoy;
mod facts;
mod filters;
mod grpc;
mod lifecycle;
mod logged_facts;
mod opentelemetry;
mod paging;
mod python_clients;
mod reload;
mod swaps;
mod telemetry;
