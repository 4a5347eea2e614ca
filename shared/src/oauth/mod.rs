//! OAuth 2.0 and OpenID Connect: clients, the browser's way to a code, and one file for each grant.

mod app_fields;
pub mod apps;
mod assertion;
pub mod authorize;
mod client;
pub mod client_credentials;
mod code;
mod exchange;
pub mod inspect;
pub mod logout;
mod released;
pub mod return_uri;
pub mod token;

pub use assertion::{ASSERTION_TYPE, client_named_in};
pub use client::ClientAuth;

pub use crate::scope::SUPPORTED as SUPPORTED_SCOPES;
pub use crate::sign_in::{Hop, LoginPage, LoginPrompt, SignedIn, cancel, collect_answer, login_page};

/// A client's id and secret.
pub mod credentials {
    pub use crate::records::credentials::ClientCredentials;
}
pub use released::login_prompt;
