\set echo_before :ECHO \set ECHO none
-- Makes the keys and tokens that test/jose/orders.sql has been asked for.
SELECT t.unsigned() AS unsigned \gset
\set signed `node test/jose/sign.js :'unsigned'`
CALL t.keep_signed(:'signed');
\set ECHO :echo_before
