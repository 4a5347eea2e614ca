//! Creating or updating many users at once. Each row stands alone.

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use uuid::Uuid;

use super::user_fields::UserFields;
use super::{address_probes, users};
use crate::aws::store::{Stored, Transaction, retry};
use crate::email::Email;
use crate::error::unless_refused;
use crate::people::{Mails, Staged};
use crate::records::{Action, Caller, Company, Login, User, authorize, reach};
use crate::{Context, Error, Kind, Result, field};

const MAX_ROWS: usize = 100;
/// Staged side by side. Their writes share as few transactions as they fit.
const ROWS_AT_ONCE: usize = 25;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Import {
    org_id: Uuid,
    /// Check the rows and write nothing.
    #[serde(default)]
    dry_run: bool,
    /// Change the name, external id, roles, app roles and active state of users who exist. Never a password.
    #[serde(default)]
    update: bool,
    /// Recreate or reactivate people whom the company's directory has deleted or deactivated. By default their rows are
    /// refused, with the `reason` `LEAVER`.
    #[serde(default)]
    allow_leavers: bool,
    /// At most 100.
    #[schema(value_type = Vec<UserFields>)]
    users: Vec<Value>,
}

#[derive(Serialize, ToSchema)]
pub struct ImportReport {
    /// One for each row, in order.
    results: Vec<RowResult>,
}

#[derive(Serialize, ToSchema)]
#[serde(tag = "status", rename_all = "SCREAMING_SNAKE_CASE")]
enum RowResult {
    Created {
        /// The new user's pid. A dry run has none.
        #[serde(skip_serializing_if = "Option::is_none")]
        id: Option<Uuid>,
    },
    Exists {
        /// The fields that `update` would change.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        differences: Vec<&'static str>,
    },
    Updated {
        differences: Vec<&'static str>,
    },
    Refused {
        message: String,
        /// `LEAVER` for a row that only `allowLeavers` would let in.
        #[serde(skip_serializing_if = "Option::is_none")]
        reason: Option<String>,
        /// Whether the refusal tells of a login beyond the caller's reach.
        #[serde(skip)]
        is_disclosure: bool,
    },
}

pub async fn run(cx: &Context, caller: &Caller, import: &Import) -> Result<ImportReport> {
    authorize(caller, Action::ChangeUser, caller.tenant)?;
    users::leavers_allowed(caller, Some(import.allow_leavers))?;
    field::at_most("users", import.users.len(), MAX_ROWS, "rows")?;
    let company = reach::company(cx, caller, Action::ChangeUser, import.org_id).await?;
    let addresses: Vec<_> = import.users.iter().filter_map(address_in).collect();
    address_probes::check(cx, caller, &company, &addresses).await?;
    let mut results = Vec::new();
    for rows in import.users.chunks(ROWS_AT_ONCE) {
        let mut batch = Batch::default();
        for (row, staged) in
            rows.iter().zip(join_all(rows.iter().map(|row| stage(cx, caller, &company, row, import))).await)
        {
            let (result, staged) = staged?;
            let (writes, mails) = staged.map(|staged| (staged.writes, staged.mails)).unwrap_or_default();
            if !batch.writes.has_room_for(&writes) {
                results.extend(std::mem::take(&mut batch).commit(cx, caller, &company, import).await?);
            }
            batch.has_clash |= batch.writes.merge(writes).is_err();
            batch.rows.push((row, result));
            batch.mails.push(mails);
        }
        results.extend(batch.commit(cx, caller, &company, import).await?);
    }
    let disclosed = results.iter().filter(|row| matches!(row, RowResult::Refused { is_disclosure: true, .. })).count();
    if import.dry_run || disclosed > 0 {
        let action = if import.dry_run { "user-import.dry-run" } else { "user.address-refused" };
        address_probes::record(cx, caller, &company, action, disclosed).await?;
    }
    Ok(ImportReport { results })
}

fn address_in(row: &Value) -> Option<Email> {
    Email::parse("email", row["email"].as_str()?).ok()
}

#[derive(Default)]
struct Batch<'a> {
    rows: Vec<(&'a Value, RowResult)>,
    writes: Transaction,
    mails: Vec<Mails>,
    /// Whether two of the rows want the same address or external id.
    has_clash: bool,
}

impl Batch<'_> {
    /// After a clash or a lost race, the rows go one by one.
    async fn commit(self, cx: &Context, caller: &Caller, company: &Company, import: &Import) -> Result<Vec<RowResult>> {
        match if self.has_clash { Err(Error::raced()) } else { cx.store.commit(&self.writes).await } {
            Err(error) if *error.kind() == Kind::Raced => {}
            outcome => {
                outcome?;
                join_all(self.mails.iter().map(|mails| mails.send(cx))).await;
                return Ok(self.rows.into_iter().map(|(_, result)| result).collect());
            }
        }
        let mut results = Vec::new();
        for (row, _) in self.rows {
            let alone = || async {
                match stage(cx, caller, company, row, import).await? {
                    (result, Some(staged)) => staged.commit(cx).await.map(|()| result),
                    (result, None) => Ok(result),
                }
            };
            results.push(retry(alone).await?);
        }
        Ok(results)
    }
}

/// Only an outage is an error.
async fn stage(
    cx: &Context,
    caller: &Caller,
    company: &Company,
    row: &Value,
    import: &Import,
) -> Result<(RowResult, Option<Staged>)> {
    match retry(|| stage_or_refuse(cx, caller, company, row, import)).await {
        Ok((result, staged)) => Ok((result, staged.filter(|_| !import.dry_run))),
        Err(error) if error.is_outage() => Err(error),
        Err(refusal) => {
            let is_disclosure = match address_in(row) {
                Some(email) => address_probes::is_disclosure(cx, caller, &email, &refusal).await?,
                None => false,
            };
            let staged =
                unless_refused(retry(|| stage_deactivation(cx, caller, company, row, import)).await)?.flatten();
            let refusal = if staged.is_some() {
                refusal.and_say("(The user was deactivated all the same. Nothing else was changed.)")
            } else {
                refusal
            };
            let (message, reason) = (refusal.message().to_owned(), refusal.parameter("reason").map(str::to_owned));
            Ok((RowResult::Refused { message, reason, is_disclosure }, staged))
        }
    }
}

/// For a refused row that would also have deactivated someone.
async fn stage_deactivation(
    cx: &Context,
    caller: &Caller,
    company: &Company,
    row: &Value,
    import: &Import,
) -> Result<Option<Staged>> {
    let deactivates = import.update && !import.dry_run && row["isActive"] == false;
    let is_this_companys = row["orgId"].is_null() || row["orgId"] == company.id.to_string();
    let Some(email) = address_in(row).filter(|_| deactivates && is_this_companys) else { return Ok(None) };
    let Some(user) = existing(cx, company, &email).await?.filter(|user| user.is_active) else { return Ok(None) };
    users::stage_edit(cx, caller, &user, company, &UserFields::deactivation(), false).await.map(Some)
}

async fn existing(cx: &Context, company: &Company, email: &Email) -> Result<Option<Stored<User>>> {
    let login = cx.store.get(&Login::key_of(email)).await?;
    let own = login.and_then(|login| login.users().find(|(_, tenant)| *tenant == company.tenant()));
    let Some((pid, tenant)) = own else { return Ok(None) };
    let user = cx.store.get(&User::key_of(pid)).await?;
    user.filter(|user| user.tenant == tenant && user.email == *email).map(Some).ok_or_else(Error::raced)
}

async fn stage_or_refuse(
    cx: &Context,
    caller: &Caller,
    company: &Company,
    row: &Value,
    import: &Import,
) -> Result<(RowResult, Option<Staged>)> {
    let fields = UserFields::deserialize(row).map_err(|error| Error::invalid("row", error))?;
    field::fixed("orgId", fields.org_id, company.id)?;
    let refusal = match users::creation(cx, caller, company, &fields, import.allow_leavers)?.stage(cx).await {
        Err(error) if matches!(error.kind(), Kind::Conflict | Kind::Forbidden) => error,
        staged => {
            let staged = staged?;
            return Ok((RowResult::Created { id: (!import.dry_run).then_some(staged.user.pid) }, Some(staged)));
        }
    };
    let user = existing(cx, company, &fields.required_email()?).await?.ok_or(refusal)?;
    let differences = fields.differences(&user);
    if !import.update || differences.is_empty() {
        return Ok((RowResult::Exists { differences }, None));
    }
    let staged = users::stage_edit(cx, caller, &user, company, &fields, import.allow_leavers).await?;
    Ok((RowResult::Updated { differences }, Some(staged)))
}
