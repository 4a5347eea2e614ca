//! A person's own factors: who may change them, listing them, removing one, and new recovery codes.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::recovery::{self, RecoveryCode};
use crate::aws::store::{Found, Stored, Transaction, retry};
use crate::clock::{HOUR, rfc3339};
use crate::email::Email;
use crate::limit::{self, Limit};
use crate::people::{self, OwnChange};
use crate::records::{Caller, Factor, FactorType, Login};
use crate::session::{self, Account};
use crate::{Context, Error, Result};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct FactorView {
    id: Uuid,
    #[serde(rename = "type")]
    kind: FactorType,
    name: String,
    created_at: String,
    /// Null until it has served a sign-in.
    last_used_at: Option<String>,
}

impl From<&Factor> for FactorView {
    fn from(factor: &Factor) -> Self {
        let (created_at, last_used_at) = (rfc3339(factor.created_at), factor.last_used_at.map(rfc3339));
        Self { id: factor.id, kind: factor.kind(), name: factor.name.clone(), created_at, last_used_at }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct FactorList {
    items: Vec<FactorView>,
    next_cursor: Option<String>,
    /// How many recovery codes are unused.
    recovery_codes_left: usize,
    /// Whether the company's policy wants a factor of this person.
    is_required: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RecoveryCodes {
    recovery_codes: Vec<RecoveryCode>,
}

/// The caller's account and login, if their sign-in is fresh and strong enough to change how they sign in.
pub(super) async fn load_to_change(cx: &Context, caller: &Caller) -> Result<(Account, Stored<Login>, Found)> {
    let (account, login, found) = Account::of_caller(cx, caller).await?;
    caller.require_fresh_proof(cx.now(), login.factors.any())?;
    Ok((account, login, found))
}

/// Each change costs a mail, and perhaps a call to KMS.
pub(super) async fn count_change(cx: &Context, email: &Email) -> Result<()> {
    let subject = limit::of_address(email);
    Limit { subject, name: "factor-changes".into(), most: 30, window: HOUR, what: "changes of factors" }
        .read_and_spend(cx)
        .await
}

pub async fn list(cx: &Context, caller: &Caller) -> Result<FactorList> {
    caller.person()?;
    let (account, login, _) = Account::of_caller(cx, caller).await?;
    let factors = login.item.factors;
    let items = factors.list.iter().map(FactorView::from).collect();
    Ok(FactorList {
        items,
        next_cursor: None,
        recovery_codes_left: factors.recovery_codes.len(),
        is_required: account.must_use_factor(),
    })
}

pub async fn remove(cx: &Context, caller: &Caller, id: Uuid) -> Result<()> {
    retry(|| async {
        let (account, before, found) = load_to_change(cx, caller).await?;
        let kind =
            before.factors.list.iter().find(|factor| factor.id == id).ok_or_else(|| Error::not_found("factor"))?.kind();
        let (mut login, change) = (before.item.clone(), OwnChange::RemoveFactor(kind, id));
        login.factors.remove(id);
        let mut staged = people::stage_own(cx, (&account, found), (&before, login), change, Transaction::new()).await?;
        session::carry_over(cx, (&account, caller.person()?.sid), None, &mut staged).await?;
        staged.commit(cx).await
    })
    .await
}

pub async fn renew_recovery_codes(cx: &Context, caller: &Caller) -> Result<RecoveryCodes> {
    retry(|| async {
        let (account, before, found) = load_to_change(cx, caller).await?;
        if !before.factors.any() {
            return Err(Error::conflict("Recovery codes stand in for a factor, and you have none. Add one first."));
        }
        count_change(cx, &before.email).await?;
        let (mut login, change) = (before.item.clone(), OwnChange::RenewRecoveryCodes);
        let recovery_codes = recovery::renew(&mut login)?;
        people::stage_own(cx, (&account, found), (&before, login), change, Transaction::new())
            .await?
            .commit(cx)
            .await?;
        Ok(RecoveryCodes { recovery_codes })
    })
    .await
}
