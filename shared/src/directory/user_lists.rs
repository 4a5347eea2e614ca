//! Listing and finding users.

use serde::Deserialize;
use utoipa::IntoParams;
use uuid::Uuid;

use super::user_view::UserView;
use crate::email::Email;
use crate::records::{
    Action, Backfill, Caller, ExternalId, Listing, Login, Page, PageRequest, SearchTerm, Tenant, User, authorize, reach,
};
use crate::{Context, Error, Kind, Result};

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
pub struct UserFilter {
    /// By default the caller's own company, or all within reach when looking for an address or an external id.
    org_id: Option<Uuid>,
    email: Option<String>,
    external_id: Option<String>,
    /// The start of the address or the name, in any letter case. The list is then in that order.
    q: Option<String>,
    /// Only active users, or only inactive ones.
    is_active: Option<bool>,
}

pub async fn list(cx: &Context, caller: &Caller, filter: &UserFilter, page: &PageRequest) -> Result<Page<UserView>> {
    authorize(caller, Action::ReadDirectory, caller.tenant)?;
    let named = match filter.org_id {
        Some(id) => Some(reach::company(cx, caller, Action::ReadDirectory, id).await?.tenant()),
        None => None,
    };
    let matches: Vec<_> = if let Some(email) = &filter.email {
        let login = cx.store.get(&Login::key_of(&Email::parse("email", email)?)).await?;
        login.iter().flat_map(|login| login.users()).collect()
    } else if let Some(external_id) = &filter.external_id {
        if named.is_none() && caller.may(Action::ReadAllTenants) {
            return Err(Error::invalid("orgId", "is required here: external ids are kept by company"));
        }
        let widest = if caller.reaches(caller.tenant.tmc()) { caller.tenant.tmc() } else { caller.tenant };
        ExternalId::find(cx, named.unwrap_or(widest), external_id, usize::MAX).await?
    } else if filter.q.is_some() || filter.is_active.is_some() {
        return UserView::page_of(cx, search(cx, named.unwrap_or(caller.tenant), filter, page).await?).await;
    } else {
        let list = Listing::query(User::LIST, Some(named.unwrap_or(caller.tenant).org_id));
        let users = page.follow(cx, list, |pid| pid.parse().ok().map(User::key_of)).await?;
        return UserView::page_of(cx, users.filter_map(|user| caller.reaches(user.tenant).then_some(user))).await;
    };
    let keys: Vec<_> = matches.into_iter().map(|(pid, _)| User::key_of(pid)).collect();
    let users = cx.store.get_all(&keys).await?.into_iter().map(|stored| stored.item).filter(|user| {
        caller.reaches(user.tenant)
            && named.is_none_or(|tenant| tenant == user.tenant)
            && filter.is_active.is_none_or(|wanted| wanted == user.is_active)
            && filter.q.as_ref().is_none_or(|typed| user.is_found_by(typed))
            && filter.external_id.as_ref().is_none_or(|id| user.external_id.as_deref() == Some(id.trim()))
    });
    UserView::page_of(cx, page.of(users.collect(), |user| user.pid.to_string())?).await
}

async fn search(cx: &Context, tenant: Tenant, filter: &UserFilter, page: &PageRequest) -> Result<Page<User>> {
    let typed = filter.q.as_deref().unwrap_or_default();
    let states = [true, false].into_iter().filter(|state| filter.is_active.is_none_or(|wanted| wanted == *state));
    let queries = states.map(|is_active| SearchTerm::starting_with(tenant.org_id, is_active, typed)).collect();
    let fetch = page.fetch_merged(cx, queries, SearchTerm::sort_key, |term| term.is_first_match(typed));
    let (terms, (_, backfill)) = tokio::try_join!(fetch, Backfill::load(cx))?;
    if !backfill.is_done {
        return Err(Error::new(
            Kind::Unavailable,
            "Search is being prepared after an upgrade. Look for the whole address with email, or try again in ten minutes.",
        ));
    }
    let users = cx.store.get_all(&Vec::from_iter(terms.items().iter().map(|term| User::key_of(term.pid)))).await?;
    Ok(terms.filter_map(|term| {
        users
            .iter()
            .find(|user| user.pid == term.pid && user.tenant == tenant && term.finds(user, typed))
            .map(|user| user.item.clone())
    }))
}
