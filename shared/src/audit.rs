//! Reading the audit log.

use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::aws::store::Query;
use crate::clock::{self, DAY, MICROS_A_SECOND};
use crate::email::Email;
use crate::records::{Action, Caller, Entry, Login, Page, PageRequest, Tenant, authorize, mention, reach};
use crate::{Context, Error, Result};

pub use crate::field::ValueChange;
pub use crate::records::{AuditEvent, EventType, Flow};

const DAYS_COUNTED: i64 = 14;
/// Of one partition, so about 5,000 events of a day are counted.
const MOST_PER_QUERY: usize = 320;

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
pub struct AuditFilter {
    /// One company's events. Without it, a TMC's admin gets those of the TMC and all its organisations.
    org_id: Option<Uuid>,
    pid: Option<Uuid>,
    /// The events of a TMC and all its organisations.
    tmc_id: Option<Uuid>,
    /// The events of the users who have this address now.
    email: Option<String>,
    /// Only events of this type.
    #[serde(rename = "type")]
    #[param(inline)]
    kind: Option<EventType>,
    /// From an error page, or an answer's `debugIdentifier`.
    reference: Option<String>,
    /// RFC 3339, inclusive.
    from: Option<String>,
    /// RFC 3339, inclusive.
    to: Option<String>,
}

/// Newest first.
pub async fn list(cx: &Context, caller: &Caller, filter: &AuditFilter, page: &PageRequest) -> Result<Page<AuditEvent>> {
    authorize(caller, Action::ReadAuditLog, caller.tenant)?;
    let mut queries = ranges(cx, caller, filter).await?;
    for query in &mut queries {
        if let Some(from) = &filter.from {
            query.from = id_at("from", from, 0)?;
        }
        if let Some(to) = &filter.to {
            query.to = id_at("to", to, 1)?;
        }
    }
    let is_visible = |Entry { event, .. }: &Entry| {
        caller.reaches(Tenant { tmc_id: event.tmc_id, org_id: event.org_id })
            && filter.org_id.is_none_or(|id| id == event.org_id)
            && filter.tmc_id.is_none_or(|id| id == event.tmc_id)
    };
    let is_wanted = |entry: &Entry| {
        filter.kind.is_none_or(|kind| kind == entry.kind())
            && filter.reference.as_ref().is_none_or(|id| id.split_whitespace().last() == Some(&entry.event.request_id))
    };
    let id_of = |entry: &Entry| entry.event.id.clone();
    let entries = match (filter.kind, &filter.reference) {
        (None, None) => page.fetch_merged(cx, queries, id_of, is_visible).await?,
        _ => page.sift(cx, queries, id_of, (is_visible, is_wanted)).await?,
    };
    let mut events = entries.filter_map(|entry| Some(entry.into_event()));
    mention::reveal(cx, events.items_mut().iter_mut().filter_map(|event| event.reason.as_mut()).collect()).await?;
    Ok(events)
}

/// The narrowest that hold all the events that are asked for.
async fn ranges(cx: &Context, caller: &Caller, filter: &AuditFilter) -> Result<Vec<Query>> {
    if let Some(id) = filter.org_id {
        reach::company(cx, caller, Action::ReadAuditLog, id).await?;
    }
    if let Some(id) = filter.tmc_id
        && reach::company(cx, caller, Action::ReadTmcAuditLog, id).await?.tmc_id != id
    {
        return Err(Error::invalid("tmcId", "is an organisation's id; send it as orgId"));
    }
    if let Some(email) = &filter.email {
        let login = cx.store.get(&Login::key_of(&Email::parse("email", email)?)).await?;
        let users = login.iter().flat_map(|login| login.users());
        let users = users.filter(|(pid, tenant)| caller.reaches(*tenant) && filter.pid.is_none_or(|own| own == *pid));
        return Ok(users.flat_map(|(pid, _)| Entry::of_user(pid)).collect());
    }
    Ok(match (filter.pid, filter.org_id, filter.tmc_id) {
        (Some(pid), ..) => Entry::of_user(pid),
        (_, Some(id), _) => Entry::of_company(id),
        (.., Some(id)) => Entry::of_tmc(id),
        _ if caller.may(Action::ReadTmcAuditLog) => Entry::of_tmc(caller.tenant.tmc_id),
        _ => Entry::of_company(caller.tenant.org_id),
    })
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
pub struct DailyFilter {
    /// By default the caller's own company. A TMC's count includes its organisations.
    org_id: Option<Uuid>,
}

#[derive(Serialize, ToSchema)]
pub struct DailyCounts {
    /// The last 14 days in UTC, oldest first.
    days: Vec<DayCount>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DayCount {
    /// When the day began.
    time: String,
    /// How many sign-ins succeeded.
    sign_ins: usize,
    /// How many failed, as far as they were audited.
    failures: usize,
    /// Whether the day had more events than are counted, so that both numbers are lower bounds.
    is_partial: bool,
}

pub async fn count_daily(cx: &Context, caller: &Caller, filter: &DailyFilter) -> Result<DailyCounts> {
    let tenant = reach::company(cx, caller, Action::SummariseAuditLog, filter.org_id.unwrap_or(caller.tenant.org_id))
        .await?
        .tenant();
    let ranges = &if tenant == tenant.tmc() { Entry::of_tmc(tenant.tmc_id) } else { Entry::of_company(tenant.org_id) };
    let first_day = (cx.now() / DAY + 1 - DAYS_COUNTED) * DAY;
    let blank = |start| DayCount { time: clock::rfc3339(start), sign_ins: 0, failures: 0, is_partial: false };
    let mut days = Vec::from_iter((0..DAYS_COUNTED).map(|day| blank(first_day + day * DAY)));
    // One query serves a quiet partition. A busy one takes another for each day that fills a query.
    let read = |range: &Query, until: i64| {
        let query = Query { from: id_of_time(first_day), to: id_of_time(until), ..range.clone() };
        cx.store.query::<Entry>(query.limit(MOST_PER_QUERY))
    };
    let mut open = Vec::from_iter(ranges.iter().map(|range| (range, first_day + DAYS_COUNTED * DAY)));
    while !open.is_empty() {
        let found = try_join_all(open.iter().map(|(range, until)| read(range, *until))).await?;
        for ((range, until), entries) in std::mem::take(&mut open).into_iter().zip(found) {
            let start_of = |entry: &Entry| clock::parse_rfc3339(&entry.event.time).unwrap_or_default() / DAY * DAY;
            let cut_day = entries.get(MOST_PER_QUERY - 1).map(|last| start_of(last));
            // A day that was cut is read again from its end, unless it filled the query alone.
            let fills_it = cut_day.is_some_and(|day| day + DAY >= until);
            for entry in entries.iter().filter(|entry| entry.event.tmc_id == tenant.tmc_id) {
                let is_cut = Some(start_of(entry)) == cut_day;
                let Some(day) =
                    days.get_mut(((start_of(entry) - first_day) / DAY) as usize).filter(|_| !is_cut || fills_it)
                else {
                    continue;
                };
                day.sign_ins += usize::from(entry.kind() == EventType::SignIn);
                day.failures += usize::from(entry.kind() == EventType::SignInFailed);
                day.is_partial |= is_cut;
            }
            open.extend(
                cut_day
                    .map(|day| (range, if fills_it { day } else { day + DAY }))
                    .filter(|(_, until)| *until > first_day),
            );
        }
    }
    Ok(DailyCounts { days })
}

fn id_of_time(seconds: i64) -> String {
    format!("{:017}", seconds.clamp(0, 99_999_999_999) * MICROS_A_SECOND)
}

fn id_at(field: &str, time: &str, extra_seconds: i64) -> Result<String> {
    // A `+` that was not percent-encoded arrives as a space.
    let seconds = clock::parse_rfc3339(&time.replace(' ', "+"))
        .ok_or_else(|| Error::invalid(field, "must be an RFC 3339 time, such as 2026-01-31T09:00:00Z"))?;
    Ok(id_of_time(seconds + extra_seconds))
}
