//! A running control plane.

mod admin;
mod feed;
mod store;
mod times;
