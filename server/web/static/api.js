// The server answers with the JSON form of the messages in the protos.

export async function get(path, query) {
  // From the origin, because the page's own address may hold a password, which fetch refuses.
  const url = new URL(`${path}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url);
  if (response.ok) return response;
  throw Object.assign(new Error(await response.text()), { status: response.status });
}

export async function ask(name, request = {}) {
  return (await get(`api/${name}`, { request: JSON.stringify(request) })).json();
}

// As ask, but gives null where there is no such record.
export async function find(name, request) {
  try {
    return await ask(name, request);
  } catch (failure) {
    if (failure.status === 404) return null;
    throw failure;
  }
}

// The entries of all the pages of a list, which are under the list's own name.
export async function all(name, request = {}) {
  const entries = [];
  let token = '';
  do {
    const page = await ask(name, { ...request, page_size: 1000, page_token: token });
    entries.push(...page[name]);
    token = page.next_page_token;
  } while (token);
  return entries;
}
