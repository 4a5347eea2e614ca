//! Creating or updating many users at once. Each row stands alone.

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use uuid::Uuid;

use super::user_fields::UserFields;
use super::{address_probes, users};
use crate::aws::store::{Transaction, retry};
use crate::email::Email;
use crate::people::Staged;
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
        /// Whether the refusal tells of a login beyond the caller's reach.
        #[serde(skip)]
        is_disclosure: bool,
    },
}

pub async fn run(cx: &Context, caller: &Caller, import: &Import) -> Result<ImportReport> {
    authorize(caller, Action::ChangeUser, caller.tenant)?;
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
            let (result, writes) = staged?;
            if !batch.writes.has_room_for(&writes) {
                results.extend(std::mem::take(&mut batch).commit(cx, caller, &company, import).await?);
            }
            batch.has_clash |= batch.writes.merge(writes).is_err();
            batch.rows.push((row, result));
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
    /// Whether two of the rows want the same address or external id.
    has_clash: bool,
}

impl Batch<'_> {
    /// After a clash or a lost race, the rows go one by one.
    async fn commit(self, cx: &Context, caller: &Caller, company: &Company, import: &Import) -> Result<Vec<RowResult>> {
        match if self.has_clash { Err(Error::raced()) } else { cx.store.commit(&self.writes).await } {
            Err(error) if *error.kind() == Kind::Raced => {}
            outcome => return outcome.map(|()| self.rows.into_iter().map(|(_, result)| result).collect()),
        }
        let mut results = Vec::new();
        for (row, _) in self.rows {
            let alone = || async {
                let (result, writes) = stage(cx, caller, company, row, import).await?;
                cx.store.commit(&writes).await.map(|()| result)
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
) -> Result<(RowResult, Transaction)> {
    match retry(|| stage_or_refuse(cx, caller, company, row, import)).await {
        Ok((result, writes)) => Ok((result, writes.filter(|_| !import.dry_run).unwrap_or_default())),
        Err(error) if error.is_outage() => Err(error),
        Err(refusal) => {
            let is_disclosure = match address_in(row) {
                Some(email) => address_probes::is_disclosure(cx, caller, &email, &refusal).await?,
                None => false,
            };
            Ok((RowResult::Refused { message: refusal.message().to_owned(), is_disclosure }, Transaction::new()))
        }
    }
}

async fn stage_or_refuse(
    cx: &Context,
    caller: &Caller,
    company: &Company,
    row: &Value,
    import: &Import,
) -> Result<(RowResult, Option<Transaction>)> {
    let fields = UserFields::deserialize(row).map_err(|error| Error::invalid("row", error))?;
    field::fixed("orgId", fields.org_id, company.id)?;
    let refusal = match users::creation(cx, caller, company, &fields)?.stage(cx).await {
        Err(error) if matches!(error.kind(), Kind::Conflict | Kind::Forbidden) => error,
        staged => {
            let Staged { user, writes, .. } = staged?;
            return Ok((RowResult::Created { id: (!import.dry_run).then_some(user.pid) }, Some(writes)));
        }
    };
    let login = cx.store.get(&Login::key_of(&fields.required_email()?)).await?;
    let (pid, _) =
        login.and_then(|login| login.users().find(|(_, tenant)| *tenant == company.tenant())).ok_or(refusal)?;
    let user = cx.store.get(&User::key_of(pid)).await?;
    let user = user
        .filter(|user| user.tenant == company.tenant() && fields.required_email().is_ok_and(|own| own == user.email));
    let user = user.ok_or_else(Error::raced)?;
    let differences = fields.differences(&user);
    if !import.update || differences.is_empty() {
        return Ok((RowResult::Exists { differences }, None));
    }
    Ok((RowResult::Updated { differences }, Some(users::stage_edit(cx, caller, &user, company, &fields).await?.writes)))
}
