//! Sessions: starting one from a proof, issuing and refreshing its tokens, checking it, and ending it.

pub(crate) mod browser;
mod budget;
mod carry_over;
mod check;
mod claims;
mod dependencies;
pub(crate) mod device;
mod end;
mod grant;
pub(crate) mod identity;
mod issue;
pub mod own;
mod proof;
mod record;
pub(crate) mod refresh;
mod spent;
pub(crate) mod start;

pub use browser::Browser;
pub(crate) use budget::SigningBudget;
pub(crate) use check::{Holder, LiveSession, SessionRef, alive};
pub use claims::{AccessClaims, Actor};
pub(crate) use end::{Ending, end, end_for_client, end_grant, end_surplus, end_unlinked, find_ended};
pub(crate) use grant::{Grant, RefreshToken, RefreshTokenState};
pub use issue::TokenSet;
pub(crate) use issue::{Issued, Recipient, Renewal, issue};
pub(crate) use proof::{Authenticated, ConnectionRef, OwnProof, PartnerFlowRef, Proof, Strength, UsedFactor, Voucher};
pub(crate) use record::Session;
pub(crate) use spent::Spent;

pub(crate) use crate::records::Account;
pub(crate) use carry_over::carry_over;
pub(crate) use proof::FactorKind;
