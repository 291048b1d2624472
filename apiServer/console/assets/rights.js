// What a key may do, by the server's rule. It decides only what is offered: the server checks again.

export const rights = ["read", "write", "admin"];

export const grantsIn = (key, bucket) => key.grants.filter((grant) => grant.bucket === "*" || grant.bucket === bucket);

export const may = (key, right, bucket, name = "") =>
  grantsIn(key, bucket).some((grant) => rights.indexOf(grant.right) >= rights.indexOf(right) && name.startsWith(grant.prefix ?? ""));

export const isAdmin = (key) => may(key, "admin", "*");
